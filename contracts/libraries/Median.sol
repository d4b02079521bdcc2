// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Vectors} from "./Vectors.sol";

/// @notice The coordinate-wise median, by Batcher's merge exchange (Knuth, algorithm 5.2.2M).
/// @dev A sorting network makes the same comparisons whatever the input. So no result can raise its cost, and one
/// comparison can serve every lane of a word.
library Median {
    /// @notice Of an even count, the mean of the middle two, rounded toward minus infinity.
    function median(uint256[][] memory results, uint256 width) internal pure returns (uint256[] memory target) {
        uint256[][] memory rows = new uint256[][](results.length);
        for (uint256 i; i < rows.length; ++i) {
            rows[i] = Vectors.copy(results[i]);
        }
        uint256 top = _powerBelow(rows.length);
        for (uint256 bit = top; bit > 0; bit /= 2) {
            _pass(rows, width, bit, 0, bit);
            for (uint256 span = top; span > bit; span /= 2) {
                _pass(rows, width, bit, bit, span - bit);
            }
        }

        target = rows[(rows.length - 1) / 2];
        uint256[] memory upper = rows[rows.length / 2];
        uint256 signs = Vectors.topBits(width);
        for (uint256 i; i < target.length; ++i) {
            // a + b = 2 (a & b) + (a ^ b), so no lane overflows.
            (uint256 a, uint256 b) = (target[i] ^ signs, upper[i] ^ signs);
            target[i] = ((a & b) + (((a ^ b) >> 1) & ~signs)) ^ signs;
        }
    }

    /// @notice How many pairs of rows the network orders.
    function exchanges(uint256 count) internal pure returns (uint256 total) {
        uint256 top = _powerBelow(count);
        for (uint256 bit = top; bit > 0; bit /= 2) {
            total += count - bit - _withBit(count - bit, bit);
            for (uint256 span = top; span > bit; span /= 2) {
                total += _withBit(count - (span - bit), bit);
            }
        }
    }

    /// @dev Orders rows i and i + gap wherever `i & bit` is `wanted`.
    function _pass(uint256[][] memory rows, uint256 width, uint256 bit, uint256 wanted, uint256 gap) private pure {
        uint256 topBits = Vectors.topBits(width);
        unchecked {
            for (uint256 i; i + gap < rows.length; ++i) {
                if (i & bit == wanted) _exchange(rows[i], rows[i + gap], topBits, width - 1);
            }
        }
    }

    /// @dev Leaves the smaller of each pair of lanes in `low`, and the larger in `high`.
    function _exchange(uint256[] memory low, uint256[] memory high, uint256 topBits, uint256 topShift) private pure {
        assembly ("memory-safe") {
            for { let end := add(low, shl(5, mload(low))) } lt(low, end) {} {
                low := add(low, 0x20)
                high := add(high, 0x20)
                let a := mload(low)
                let b := mload(high)
                let differ := xor(a, b)
                // Each lane's top bit comes to say whether a >= b. Where the signs differ, that is b's sign. Elsewhere
                // it is whether a guard bit survives subtracting b's lower bits from a's.
                let swap := sub(or(a, topBits), and(b, not(topBits)))
                swap := and(topBits, xor(swap, and(differ, xor(swap, b))))
                swap := and(differ, sub(shl(1, swap), shr(topShift, swap)))
                mstore(low, xor(a, swap))
                mstore(high, xor(b, swap))
            }
        }
    }

    /// @dev The largest power of two below `count`, or zero.
    function _powerBelow(uint256 count) private pure returns (uint256 power) {
        power = 1;
        while (power < count) power *= 2;
        return power / 2;
    }

    /// @dev How many numbers below `limit` have this bit set.
    function _withBit(uint256 limit, uint256 bit) private pure returns (uint256) {
        return (limit / (2 * bit)) * bit + (limit & bit == 0 ? 0 : limit % bit);
    }
}
