// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Curve} from "./Curve.sol";

/// @notice Opens ECIES on BN254's G1. A ciphertext is: version (1 byte) | ephemeral key (64) | body | tag (16).
library Sealing {
    uint256 private constant HEADER = 65;
    uint256 private constant TAG = 16;
    uint256 internal constant OVERHEAD = HEADER + TAG;

    bytes1 private constant VERSION = 0x01;
    bytes32 private constant DOMAIN = keccak256("privacy-marvel/1/seal");

    /// @dev Assumes at least OVERHEAD bytes. The plaintext owns whole words of memory.
    /// @return plaintext Empty if the ciphertext is malformed, or was sealed for another key, job or author.
    function unseal(uint256 secret, bytes calldata ciphertext, bytes32 job, uint256 author)
        internal
        view
        returns (bytes memory plaintext)
    {
        uint256[2] memory ephemeral = [uint256(bytes32(ciphertext[1:33])), uint256(bytes32(ciphertext[33:HEADER]))];
        if (ciphertext[0] != VERSION || !Curve.isValid(ephemeral[0], ephemeral[1])) return plaintext;

        uint256[2] memory shared = Curve.mul(ephemeral, secret);
        bytes32 key = keccak256(abi.encode(DOMAIN, ephemeral[0], ephemeral[1], shared[0], shared[1], job, author));
        uint256 tagStart = ciphertext.length - TAG;
        return _decrypt(key, ciphertext[HEADER:tagStart], bytes16(ciphertext[tagStart:]));
    }

    /// @dev Block i of the keystream is keccak(key, i). The tag starts keccak(key, 2^256 - 1, body).
    function _decrypt(bytes32 key, bytes calldata body, bytes16 tag) private pure returns (bytes memory plaintext) {
        assembly ("memory-safe") {
            // One copy of the body serves both: it is hashed behind the tag's prefix, then decrypted where it lies.
            let prefix := mload(0x40)
            let text := add(prefix, 0x40)
            mstore(prefix, key)
            mstore(add(prefix, 0x20), not(0))
            calldatacopy(text, body.offset, body.length)

            if iszero(shr(128, xor(tag, keccak256(prefix, add(0x40, body.length))))) {
                plaintext := sub(text, 0x20)
                mstore(plaintext, body.length)
                let end := add(text, body.length)
                mstore(0, key)
                for { let i := 0 } lt(text, end) { i := add(i, 1) } {
                    mstore(0x20, i)
                    mstore(text, xor(mload(text), keccak256(0, 0x40)))
                    text := add(text, 0x20)
                }
                mstore(0x40, text)
            }
        }
    }
}
