// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Sort} from "./Sort.sol";

/// @notice A vector in memory is an array of words, each split into lanes of `width` bits, one for each number.
/// @dev Lanes hold two's complement, and zero past the end of the vector. Flipping the top bit of each lane adds
/// 2^(width - 1) to each number. That makes it unsigned, and changes no order, distance or rounding down.
library Vectors {
    /// @notice A word with the highest bit of each lane set.
    function topBits(uint256 width) internal pure returns (uint256) {
        unchecked {
            return (type(uint256).max / ((1 << width) - 1)) << (width - 1);
        }
    }

    /// @notice The `size` bytes of numbers that follow the first byte of `plaintext`, left where they lie.
    /// @dev Takes over the memory of `plaintext`, which must own the word that follows it.
    function unpack(bytes memory plaintext, uint256 size) internal pure returns (uint256[] memory vector) {
        assembly ("memory-safe") {
            vector := add(plaintext, 1)
            mstore(vector, shr(5, add(size, 31)))
            mstore(add(add(vector, 0x20), size), 0)
        }
    }

    /// @notice An entry (squared Euclidean distance from the target, index) for each vector. A distance is below 2^144.
    function distances(uint256[][] memory vectors, uint256[] memory target, uint256 width)
        internal
        pure
        returns (uint256[] memory entries)
    {
        entries = new uint256[](vectors.length);
        uint256 signs = topBits(width);
        for (uint256 i; i < vectors.length; ++i) {
            entries[i] = Sort.entry(_distance(vectors[i], target, width, signs), i);
        }
    }

    function digest(uint256[] memory vector) internal pure returns (uint256 hash) {
        assembly ("memory-safe") {
            hash := keccak256(add(vector, 0x20), shl(5, mload(vector)))
        }
    }

    function copy(uint256[] memory vector) internal pure returns (uint256[] memory duplicate) {
        duplicate = new uint256[](vector.length);
        assembly ("memory-safe") {
            mcopy(add(duplicate, 0x20), add(vector, 0x20), shl(5, mload(vector)))
        }
    }

    function _distance(uint256[] memory a, uint256[] memory b, uint256 width, uint256 signs)
        private
        pure
        returns (uint256 sum)
    {
        assembly ("memory-safe") {
            let lane := sub(shl(width, 1), 1)
            for { let offset := shl(5, mload(a)) } offset { offset := sub(offset, 0x20) } {
                let x := xor(signs, mload(add(a, offset)))
                let y := xor(signs, mload(add(b, offset)))
                // A negative difference wraps, and its square wraps back. The loop ends where only equal lanes remain.
                for {} sub(x, y) {} {
                    let low := sub(and(x, lane), and(y, lane))
                    sum := add(mul(low, low), sum)
                    let high := sub(and(shr(width, x), lane), and(shr(width, y), lane))
                    sum := add(mul(high, high), sum)
                    x := shr(add(width, width), x)
                    y := shr(add(width, width), y)
                }
            }
        }
    }
}
