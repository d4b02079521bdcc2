// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Entry} from "../Types.sol";
import {Words} from "./Words.sol";

/// @notice A running hash of a job's responses, which stands in for storing them.
library Transcript {
    /// @notice These are not the job's responses; read them again from its events, in order.
    error WrongResponses();
    /// @notice Ciphertext {index} is not the one that was sent; read it again from the job's events.
    error WrongCiphertext(uint256 index);

    function extend(bytes32 transcript, uint256 author, uint256 regId, address proposer, bytes32 ciphertextHash)
        internal
        pure
        returns (bytes32)
    {
        return Words.hash(transcript, author, regId, uint160(proposer), uint256(ciphertextHash));
    }

    /// @notice Reverts unless `entries` lead from `start` to `transcript`.
    function check(bytes32 transcript, bytes32 start, Entry[] calldata entries) internal pure {
        for (uint256 i; i < entries.length; ++i) {
            Entry calldata entry = entries[i];
            start = extend(start, entry.author, entry.regId, entry.proposer, entry.ciphertextHash);
        }
        require(start == transcript, WrongResponses());
    }

    /// @notice Reverts unless `ciphertexts` holds those of `entries`, back to back.
    function checkCiphertexts(Entry[] calldata entries, bytes calldata ciphertexts, uint256 size) internal pure {
        require(ciphertexts.length == entries.length * size, WrongResponses());
        for (uint256 i; i < entries.length; ++i) {
            require(keccak256(ciphertexts[i * size:(i + 1) * size]) == entries[i].ciphertextHash, WrongCiphertext(i));
        }
    }
}
