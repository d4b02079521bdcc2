// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Hashing and counting without allocating, for what is done once for each message of a batch.
library Words {
    function hash(uint256 a, uint256 b) internal pure returns (bytes32 digest) {
        assembly ("memory-safe") {
            mstore(0, a)
            mstore(0x20, b)
            digest := keccak256(0, 0x40)
        }
    }

    function hash(bytes32 a, uint256 b, uint256 c, uint256 d, uint256 e) internal pure returns (bytes32 digest) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, a)
            mstore(add(input, 0x20), b)
            mstore(add(input, 0x40), c)
            mstore(add(input, 0x60), d)
            mstore(add(input, 0x80), e)
            digest := keccak256(input, 0xa0)
        }
    }

    /// @notice In the whole words of `data`.
    function zeroBytes(bytes calldata data) internal pure returns (uint256 count) {
        assembly ("memory-safe") {
            let ones := div(not(0), 0xff)
            let low := mul(ones, 0x7f)
            let end := add(data.offset, and(data.length, not(31)))
            for { let at := data.offset } lt(at, end) { at := add(at, 0x20) } {
                let word := calldataload(at)
                // Only a zero byte keeps its top bit clear. The product sums the flags in its highest byte.
                let flags := shr(7, not(or(or(add(and(word, low), low), word), low)))
                count := add(count, shr(248, mul(flags, ones)))
            }
        }
    }

    function hash(bytes calldata data) internal pure returns (bytes32 digest) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            calldatacopy(input, data.offset, data.length)
            digest := keccak256(input, data.length)
        }
    }
}
