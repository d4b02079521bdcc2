// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Shape} from "../Types.sol";

/// @notice Upper bounds on what a job's later steps cost. `protocol/budget.py` mirrors them.
library Budget {
    uint256 internal constant MAX_GAS = 16_777_216; // EIP-7825
    uint256 internal constant MAX_BYTES = 131_072; // what nodes relay
    uint256 internal constant MAX_TASK_BYTES = 122_880;
    /// @dev Fees and the bounty must still cover their gas after the base fee has doubled.
    uint256 internal constant MARGIN = 2;

    uint256 private constant RESPONSE_OVERHEAD = 82;
    uint256 private constant FLOOR_GAS_PER_BYTE = 40; // EIP-7623
    uint256 private constant HASH_GAS = 22_000;
    uint256 private constant PAYMENT_GAS = 50_000;
    /// @dev Writing a node of the weight tree and saving its old value for a pending draw.
    uint256 private constant NODE_GAS = 52_000;
    /// @dev Four proposers, each at the foot of the tallest tree.
    uint256 private constant COMPENSATION_GAS = 4 * 12 * NODE_GAS;

    function responseSize(Shape memory shape) internal pure returns (uint256) {
        return responseSize(shape.length, shape.width);
    }

    function responseSize(uint16 length, uint8 width) internal pure returns (uint256) {
        unchecked {
            return RESPONSE_OVERHEAD + uint256(length) * width / 8;
        }
    }

    /// @notice A response, claim or release that travels alone.
    /// @dev While a draw is pending, a claim or release also saves old values, which comes out of `MARGIN`.
    function relayGas(Shape memory shape) internal pure returns (uint256) {
        return 400_000 + FLOOR_GAS_PER_BYTE * responseSize(shape);
    }

    /// @notice The size of a contest, which is larger than a finalize and carries every ciphertext.
    function ratingBytes(Shape memory shape) internal pure returns (uint256) {
        return 1024 + shape.committee * (160 + responseSize(shape));
    }

    /// @param judgeGas What the judge needs to rate this shape.
    function contestGas(Shape memory shape, uint256 judgeGas) internal pure returns (uint256) {
        uint256 size = ratingBytes(shape);
        // A call passes on only 63/64 of its gas.
        uint256 execution = 250_000 + 20 * size + 1500 * uint256(shape.committee) + judgeGas * 64 / 63;
        return Math.max(execution, 21_000 + FLOOR_GAS_PER_BYTE * size);
    }

    /// @notice The dearest step of a private job: its draw, contest or close.
    function privateGas(Shape memory shape, uint256 height, uint256 judgeGas) internal pure returns (uint256) {
        uint256 seats = shape.committee;
        uint256 draw = _drawGas(seats, height) + HASH_GAS * (seats + 8) + 18_000 * seats;
        // Either both trees, or one tree and a pool's twenty levels.
        uint256 close = _closeGas(seats) + HASH_GAS * (seats + shape.rewarded + 48);
        return Math.max(Math.max(draw, close), contestGas(shape, judgeGas));
    }

    /// @notice The dearest step of a public job: its draw, finalize or, with the requester absent, close.
    function publicGas(Shape memory shape, uint256 height, uint256 judgeGas) internal pure returns (uint256) {
        uint256 seats = shape.committee;
        // A tree that grows meanwhile adds one node a level.
        uint256 nodes = _nodesAbove(shape.rewarded, height) + 12;
        uint256 rewards = shape.rewarded * (PAYMENT_GAS + 25_000) + nodes * NODE_GAS;
        uint256 finalize = contestGas(shape, judgeGas) + _closeGas(seats) + rewards;
        return Math.max(Math.max(_drawGas(seats, height), finalize), 300_000 + (PAYMENT_GAS + 5000) * seats);
    }

    /// @dev Allows for every node and regID that it reads to have been saved three times since the request. Each
    /// doubling of that costs two more storage reads, and takes as many later jobs, each followed by a change.
    function _drawGas(uint256 seats, uint256 height) private pure returns (uint256) {
        return 600_000 + seats * (5000 + 2000 * height) + 12_000 * _nodesAbove(seats, height);
    }

    /// @dev The most nodes of the weight tree on the paths to this many members, who share the upper levels.
    function _nodesAbove(uint256 members, uint256 height) private pure returns (uint256 nodes) {
        unchecked {
            for (uint256 level; level < height; ++level) {
                nodes += Math.min(members, 1 << (2 * level));
            }
        }
    }

    function _closeGas(uint256 seats) private pure returns (uint256) {
        return 300_000 + COMPENSATION_GAS + seats * (10_000 + 40 * seats);
    }
}
