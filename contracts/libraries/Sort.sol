// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Merge sort, because hostile results choose the input and its worst case is close to its average.
/// @dev Callers sort entries: a value with an index in its lowest byte. Equal values then fall in the order of indices.
library Sort {
    /// @dev Drops the value's highest byte, which only a hash has.
    function entry(uint256 value, uint256 index) internal pure returns (uint256) {
        return (value << 8) | index;
    }

    function valueOf(uint256 item) internal pure returns (uint256) {
        return item >> 8;
    }

    function indexOf(uint256 item) internal pure returns (uint256) {
        return item & 0xff;
    }

    /// @notice Sorts in place, smallest first.
    function sort(uint256[] memory items) internal pure {
        assembly ("memory-safe") {
            // Sorts the two or more words in [start, end).
            function mergeSort(start, end) {
                let half := shl(5, shr(6, sub(end, start)))
                let right := add(start, half)
                if gt(half, 0x20) { mergeSort(start, right) }
                if gt(sub(end, right), 0x20) { mergeSort(right, end) }
                if lt(mload(sub(right, 0x20)), mload(right)) { leave }

                // The left half moves to free memory, with the largest word behind it to end the inner loop.
                let left := mload(0x40)
                mcopy(left, start, half)
                mstore(add(left, half), not(0))
                // The next word to write is at left + gap.
                let gap := sub(start, left)
                for {} lt(right, end) { right := add(0x20, right) } {
                    let item := mload(right)
                    for {} lt(mload(left), item) { left := add(0x20, left) } { mstore(add(left, gap), mload(left)) }
                    mstore(add(left, gap), item)
                    gap := add(0x20, gap)
                }
                mcopy(add(left, gap), left, sub(end, add(left, gap)))
            }

            if gt(mload(items), 1) { mergeSort(add(items, 0x20), add(items, shl(5, add(mload(items), 1)))) }
        }
    }

    /// @notice The most comparisons that sorting this many items takes.
    function mostComparisons(uint256 count) internal pure returns (uint256 total) {
        for (uint256 run = 1; run < count; run *= 2) {
            total += count - run;
        }
    }
}
