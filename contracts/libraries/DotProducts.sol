// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Dot products that get two or three terms out of each MUL.
/// @dev Write a few numbers as the digits of one word, far apart, and their counterparts as the digits of another, in
/// reverse order. The highest digit of the product that fits in a word is then their dot product:
/// (a0 + a1 X) (b1 + b0 X) = a0 b1 + (a0 b0 + a1 b1) X (mod X^2).
/// A word takes three digits of 86 bits for 32-bit numbers, and two digits of 128 bits for 64-bit numbers.
library DotProducts {
    uint256 internal constant UNROLLED = 16;

    // For 64-bit numbers.
    uint256 private constant TOP_BITS = 0x8000000000000000800000000000000080000000000000008000000000000000;
    uint256 private constant EVEN_LANES = 0x0000000000000000ffffffffffffffff0000000000000000ffffffffffffffff;
    uint256 private constant EVEN_TOP_BITS = 0x0000000000000000800000000000000000000000000000008000000000000000;
    uint256 private constant HALF_DIGIT = 0x80000000000000000000000000000000;

    /// @notice Words in a spread vector of `length` numbers.
    function size(uint256 length, uint256 width) internal pure returns (uint256) {
        return width == 32 ? (length + 2) / 3 : 2 * ((length + 3) / 4);
    }

    /// @notice Writes a vector as digits into `forward`, and as reversed digits into `mirrored`.
    /// @dev Both have `size` words. 32-bit numbers are made unsigned.
    /// @return norm The dot product of the two.
    function spread(
        uint256[] memory vector,
        uint256 length,
        uint256 width,
        uint256[] memory forward,
        uint256[] memory mirrored
    ) internal pure returns (uint256 norm) {
        return width == 32 ? _spreadThrees(vector, length, forward, mirrored) : _spreadTwos(vector, forward, mirrored);
    }

    /// @return sum In two's complement.
    function dot(uint256[] memory forward, uint256[] memory mirrored, uint256 width)
        internal
        pure
        returns (uint256 sum)
    {
        assembly ("memory-safe") {
            // Where the highest digit starts: 128, or 2 * 86.
            let shift := add(128, mul(44, eq(width, 32)))
            // Lifts the highest digit, and what lies below it, to zero or more, so that nothing borrows.
            let lift := sub(shl(255, 1), shl(sub(shift, 1), 1))
            let a := forward
            let b := mirrored
            for { let end := add(a, mul(0x200, div(mload(forward), UNROLLED))) } sub(end, a) {} {
                // One expression, because each assignment would cost a swap.
                sum :=
                    add(shr(shift, add(lift, mul(mload(add(a, 0x020)), mload(add(b, 0x020))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x040)), mload(add(b, 0x040))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x060)), mload(add(b, 0x060))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x080)), mload(add(b, 0x080))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x0a0)), mload(add(b, 0x0a0))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x0c0)), mload(add(b, 0x0c0))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x0e0)), mload(add(b, 0x0e0))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x100)), mload(add(b, 0x100))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x120)), mload(add(b, 0x120))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x140)), mload(add(b, 0x140))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x160)), mload(add(b, 0x160))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x180)), mload(add(b, 0x180))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x1a0)), mload(add(b, 0x1a0))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x1c0)), mload(add(b, 0x1c0))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x1e0)), mload(add(b, 0x1e0))))),
                    add(shr(shift, add(lift, mul(mload(add(a, 0x200)), mload(add(b, 0x200))))),
                    sum))))))))))))))))
                a := add(0x200, a)
                b := add(0x200, b)
            }
            for { let offset := shl(5, mod(mload(forward), UNROLLED)) } offset { offset := sub(offset, 0x20) } {
                sum := add(shr(shift, add(lift, mul(mload(add(a, offset)), mload(add(b, offset))))), sum)
            }
            sum := sub(sum, mul(mload(forward), shr(shift, lift)))
        }
    }

    function _spreadThrees(uint256[] memory vector, uint256 length, uint256[] memory forward, uint256[] memory mirrored)
        private
        pure
        returns (uint256 norm)
    {
        assembly ("memory-safe") {
            // The last three may reach past the vector, so they are read from a copy that zeros follow.
            let source := mload(0x40)
            let end := add(source, shl(2, length))
            mcopy(source, add(vector, 0x20), shl(2, length))
            mstore(end, 0)
            for {} lt(source, end) { source := add(12, source) } {
                // Three numbers side by side, 32 bits apart, move to 86 bits apart.
                let three := xor(shr(160, mload(source)), 0x800000008000000080000000)
                let first := shr(64, three)
                let middle := shl(54, and(three, 0xffffffff00000000))
                let last := and(three, 0xffffffff)
                let f := or(middle, or(first, shl(172, last)))
                let m := or(middle, or(last, shl(172, first)))
                norm := add(shr(172, mul(f, m)), norm)
                forward := add(0x20, forward)
                mirrored := add(0x20, mirrored)
                mstore(forward, f)
                mstore(mirrored, m)
            }
        }
    }

    /// @dev The digits are signed, since the sum of two unsigned products would need 129 bits.
    function _spreadTwos(uint256[] memory vector, uint256[] memory forward, uint256[] memory mirrored)
        private
        pure
        returns (uint256 norm)
    {
        assembly ("memory-safe") {
            for { let end := add(vector, shl(5, mload(vector))) } sub(end, vector) {} {
                vector := add(0x20, vector)
                forward := add(0x40, forward)
                mirrored := add(0x40, mirrored)
                // Flipping a lane's top bit and then subtracting that bit extends its sign.
                let lanes := xor(mload(vector), TOP_BITS)
                let rotated := or(shl(128, lanes), shr(128, lanes))

                let f := sub(and(lanes, EVEN_LANES), EVEN_TOP_BITS)
                let m := sub(and(rotated, EVEN_LANES), EVEN_TOP_BITS)
                mstore(forward, f)
                mstore(mirrored, m)
                let squares := shr(128, add(mul(m, f), HALF_DIGIT))

                f := sub(and(shr(64, lanes), EVEN_LANES), EVEN_TOP_BITS)
                m := sub(and(shr(64, rotated), EVEN_LANES), EVEN_TOP_BITS)
                mstore(sub(forward, 0x20), f)
                mstore(sub(mirrored, 0x20), m)
                norm := add(add(shr(128, add(mul(m, f), HALF_DIGIT)), squares), norm)
            }
        }
    }
}
