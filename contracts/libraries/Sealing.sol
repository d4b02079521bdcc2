// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Curve} from "./Curve.sol";

/// @notice Opens ECIES on BN254's G1. A ciphertext is: version (1 byte) | ephemeral key (64) | body | tag (16).
library Sealing {
    uint256 internal constant OVERHEAD = 81;

    uint256 private constant VERSION = 1;
    bytes32 private constant DOMAIN = keccak256("privacy-marvel/1/seal");

    /// @dev Assumes at least OVERHEAD bytes. The plaintext owns the word of memory that follows it.
    /// @return plaintext Empty if the ciphertext is malformed, or was sealed for another key, job or author.
    function unseal(uint256 secret, bytes calldata ciphertext, bytes32 job, uint256 author)
        internal
        view
        returns (bytes memory plaintext)
    {
        (bool isWellFormed, uint256[2] memory ephemeral) = ephemeralOf(ciphertext);
        // The precompile would burn all the gas on a point that is not on the curve.
        if (isWellFormed) plaintext = unsealWith(Curve.mul(ephemeral, secret), ciphertext, job, author);
    }

    /// @notice As `unseal`, for a well-formed ciphertext, given the secret times its ephemeral key.
    function unsealWith(uint256[2] memory shared, bytes calldata ciphertext, bytes32 job, uint256 author)
        internal
        pure
        returns (bytes memory)
    {
        return _decrypt(_deriveKey(ciphertext, shared, job, author), ciphertext);
    }

    function ephemeralOf(bytes calldata ciphertext) internal pure returns (bool isWellFormed, uint256[2] memory key) {
        assembly ("memory-safe") {
            isWellFormed := eq(VERSION, byte(0, calldataload(ciphertext.offset)))
            calldatacopy(key, add(ciphertext.offset, 1), 0x40)
        }
        isWellFormed = isWellFormed && Curve.isValid(key[0], key[1]);
    }

    /// @dev The hash of `abi.encode(DOMAIN, ephemeral key, shared, job, author)`, without allocating it.
    function _deriveKey(bytes calldata ciphertext, uint256[2] memory shared, bytes32 job, uint256 author)
        private
        pure
        returns (bytes32 key)
    {
        bytes32 domain = DOMAIN;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, domain)
            calldatacopy(add(input, 0x20), add(ciphertext.offset, 1), 0x40)
            mcopy(add(input, 0x60), shared, 0x40)
            mstore(add(input, 0xa0), job)
            mstore(add(input, 0xc0), author)
            key := keccak256(input, 0xe0)
        }
    }

    /// @dev Block i of the keystream is keccak(key, i). The tag is the first half of keccak(key, 2^256 - 1, body).
    function _decrypt(bytes32 key, bytes calldata ciphertext) private pure returns (bytes memory plaintext) {
        assembly ("memory-safe") {
            let size := sub(ciphertext.length, OVERHEAD)
            let body := add(ciphertext.offset, 65)

            // One copy of the body serves both: it is hashed behind the tag's prefix, then decrypted where it lies.
            let prefix := mload(0x40)
            let text := add(prefix, 0x40)
            mstore(prefix, key)
            mstore(add(prefix, 0x20), not(0))
            calldatacopy(text, body, size)

            if iszero(shr(128, xor(calldataload(add(body, size)), keccak256(prefix, add(0x40, size))))) {
                plaintext := sub(text, 0x20)
                mstore(plaintext, size)
                mstore(0x40, add(text, add(size, 0x20)))
                mstore(0, key)
                for { let i := shr(5, add(size, 31)) } i {} {
                    i := sub(i, 1)
                    mstore(0x20, i)
                    mstore(add(text, shl(5, i)), xor(mload(add(text, shl(5, i))), keccak256(0, 0x40)))
                }
            }
        }
    }
}
