// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Two bitmaps of a job, split so that with up to 128 seats they fill one slot between them.
struct Marks {
    uint128 goodLow; // responses that are rated good
    uint128 settledLow; // seats that responded or declined in public, claimed, released or were slashed
    uint128 goodHigh;
    uint128 settledHigh;
}

using {good, settled, setGood, setSettled} for Marks global;

function good(Marks storage marks, uint256 seats) view returns (uint256) {
    return marks.goodLow | (seats > 128 ? uint256(marks.goodHigh) << 128 : 0);
}

function settled(Marks storage marks, uint256 seats) view returns (uint256) {
    return marks.settledLow | (seats > 128 ? uint256(marks.settledHigh) << 128 : 0);
}

function setGood(Marks storage marks, uint256 seats, uint256 bitmap) {
    marks.goodLow = uint128(bitmap);
    if (seats > 128) marks.goodHigh = uint128(bitmap >> 128);
}

function setSettled(Marks storage marks, uint256 seats, uint256 bitmap) {
    marks.settledLow = uint128(bitmap);
    if (seats > 128) marks.settledHigh = uint128(bitmap >> 128);
}
