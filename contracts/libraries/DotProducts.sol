// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Dot products that get two or three terms out of each MUL.
/// @dev Write a few numbers as the digits of one word, far apart, and their counterparts as the digits of another, in
/// reverse order. The highest digit of the product that fits in a word is then their dot product:
/// (a0 + a1 X) (b1 + b0 X) = a0 b1 + (a0 b0 + a1 b1) X (mod X^2). A word takes three digits of 86 bits for 32-bit numbers,
/// and two digits of 128 bits for 64-bit numbers.
library DotProducts {
    uint256 private constant UNROLLED = 8;

    /// @notice Words in a spread vector of `length` numbers.
    function size(uint256 length, uint256 width) internal pure returns (uint256) {
        uint256 used = width == 32 ? (length + 2) / 3 : (length + 1) / 2;
        return ((used + UNROLLED - 1) / UNROLLED) * UNROLLED;
    }

    /// @notice Writes a vector as digits into `forward`, and as reversed digits into `mirrored`. Both have `size` words.
    function spread(
        uint256[] memory vector,
        uint256 length,
        uint256 width,
        uint256[] memory forward,
        uint256[] memory mirrored
    ) internal pure {
        if (width == 32) _spreadThrees(vector, length, forward, mirrored);
        else _spreadTwos(vector, forward, mirrored);
    }

    /// @notice The dot product, after a shift of every number and plus a constant. Neither shows in a distance.
    function dot(uint256[] memory forward, uint256[] memory mirrored, uint256 width) internal pure returns (uint256 sum) {
        assembly ("memory-safe") {
            let shift := add(128, mul(44, eq(width, 32)))
            // Lifts the highest digit, and what lies below it, to zero or more, so that nothing borrows.
            let lift := sub(shl(255, 1), shl(sub(shift, 1), 1))
            let a := forward
            let b := mirrored
            for { let end := add(a, shl(5, mload(a))) } lt(a, end) {} {
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0x20)), mload(add(b, 0x20))))), sum)
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0x40)), mload(add(b, 0x40))))), sum)
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0x60)), mload(add(b, 0x60))))), sum)
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0x80)), mload(add(b, 0x80))))), sum)
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0xa0)), mload(add(b, 0xa0))))), sum)
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0xc0)), mload(add(b, 0xc0))))), sum)
                sum := add(shr(shift, add(lift, mul(mload(add(a, 0xe0)), mload(add(b, 0xe0))))), sum)
                a := add(a, 0x100)
                b := add(b, 0x100)
                sum := add(shr(shift, add(lift, mul(mload(a), mload(b)))), sum)
            }
        }
    }

    function _spreadThrees(uint256[] memory vector, uint256 length, uint256[] memory forward, uint256[] memory mirrored)
        private
        pure
    {
        assembly ("memory-safe") {
            // The last three may reach past the vector, so they are read from a copy that zeros follow.
            let source := mload(0x40)
            let end := add(source, shl(2, length))
            mcopy(source, add(vector, 0x20), shl(2, length))
            mstore(end, 0)
            for {} lt(source, end) { source := add(source, 12) } {
                let lanes := mload(source)
                let first := shr(224, lanes)
                let middle := shl(86, and(shr(192, lanes), 0xffffffff))
                let last := and(shr(160, lanes), 0xffffffff)
                forward := add(forward, 0x20)
                mirrored := add(mirrored, 0x20)
                mstore(forward, or(middle, or(first, shl(172, last))))
                mstore(mirrored, or(middle, or(last, shl(172, first))))
            }
        }
    }

    /// @dev The digits are signed, since the sum of two unsigned products would need 129 bits.
    function _spreadTwos(uint256[] memory vector, uint256[] memory forward, uint256[] memory mirrored) private pure {
        uint256 evenLanes = 0x0000000000000000ffffffffffffffff0000000000000000ffffffffffffffff;
        uint256 bias = (1 << 191) | (1 << 63);
        assembly ("memory-safe") {
            for { let end := add(vector, shl(5, mload(vector))) } lt(vector, end) {} {
                vector := add(vector, 0x20)
                let lanes := mload(vector)
                let rotated := or(shl(128, lanes), shr(128, lanes))
                mstore(add(forward, 0x20), sub(and(lanes, evenLanes), bias))
                mstore(add(mirrored, 0x20), sub(and(rotated, evenLanes), bias))
                forward := add(forward, 0x40)
                mirrored := add(mirrored, 0x40)
                mstore(forward, sub(and(shr(64, lanes), evenLanes), bias))
                mstore(mirrored, sub(and(shr(64, rotated), evenLanes), bias))
            }
        }
    }
}
