// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Sets of up to 256 seats or responses.
library Bitmap {
    function has(uint256 bitmap, uint256 index) internal pure returns (bool) {
        return (bitmap >> index) & 1 == 1;
    }

    /// @notice The set of all indices below `size`.
    function full(uint256 size) internal pure returns (uint256) {
        return ~(type(uint256).max << size);
    }

    function count(uint256 bitmap) internal pure returns (uint256 size) {
        unchecked {
            for (; bitmap != 0; bitmap &= bitmap - 1) {
                ++size;
            }
        }
    }
}
