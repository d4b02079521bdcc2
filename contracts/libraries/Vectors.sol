// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A vector in memory is an array of words, each split into lanes of `width` bits, one for each number.
/// @dev A lane holds its number plus 2^(width - 1), so it is unsigned. That shift changes no order, distance or rounding
/// down. Lanes past the end of a vector are zero.
library Vectors {
    /// @notice A word with the highest bit of each lane set.
    function topBits(uint256 width) internal pure returns (uint256) {
        unchecked {
            return (type(uint256).max / ((1 << width) - 1)) << (width - 1);
        }
    }

    /// @notice Reads the big-endian two's complement numbers that follow the first byte of `plaintext`.
    /// @dev Takes over the memory of `plaintext`, which must own whole words and hold at least one number.
    function unpack(bytes memory plaintext, uint256 width) internal pure returns (uint256[] memory vector) {
        uint256 signs = topBits(width);
        assembly ("memory-safe") {
            let size := sub(mload(plaintext), 1)
            vector := plaintext
            mstore(vector, shr(5, add(size, 31)))
            let last := add(vector, shl(5, mload(vector)))
            for { let word := add(vector, 0x20) } iszero(gt(word, last)) { word := add(word, 0x20) } {
                mstore(word, xor(mload(add(word, 1)), signs))
            }
            let spareBits := shl(3, and(sub(0, size), 31))
            mstore(last, shl(spareBits, shr(spareBits, mload(last))))
        }
    }

    /// @notice The squared Euclidean distance, which is below 2^144.
    function distance(uint256[] memory a, uint256[] memory b, uint256 width) internal pure returns (uint256 sum) {
        assembly ("memory-safe") {
            let lane := sub(shl(width, 1), 1)
            for { let offset := shl(5, mload(a)) } offset { offset := sub(offset, 0x20) } {
                let x := mload(add(a, offset))
                let y := mload(add(b, offset))
                // Two lanes a turn. A negative difference wraps, and its square wraps back.
                for { let shift := 0 } lt(shift, 128) { shift := add(shift, width) } {
                    let low := sub(and(x, lane), and(y, lane))
                    sum := add(sum, mul(low, low))
                    let high := sub(and(shr(128, x), lane), and(shr(128, y), lane))
                    sum := add(sum, mul(high, high))
                    x := shr(width, x)
                    y := shr(width, y)
                }
            }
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
}
