// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice `keccak256(abi.encode(...))` without allocating, for what is hashed once for each message of a batch.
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

    function hash(bytes calldata data) internal pure returns (bytes32 digest) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            calldatacopy(input, data.offset, data.length)
            digest := keccak256(input, data.length)
        }
    }
}
