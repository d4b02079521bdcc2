// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Entry, Shape} from "../Types.sol";
import {Sealing} from "./Sealing.sol";
import {Sort} from "./Sort.sol";
import {Vectors} from "./Vectors.sol";

/// @notice Opens a job's responses. The plaintext of each is: kind (1 byte) | vector.
library Responses {
    using Sort for uint256;

    bytes1 private constant RESULT = 0x01;

    /// @notice What opens the responses of one job.
    struct Opener {
        Shape shape;
        bytes32 job;
        bytes32 seed;
        uint256 key;
    }

    /// @notice Leaves out abstentions and all that is invalid.
    /// @return results The valid results, in the order that breaks every tie.
    /// @return responses For each result, the index of the response that held it.
    function open(Opener memory opener, Entry[] calldata entries, bytes calldata ciphertexts)
        internal
        view
        returns (uint256[][] memory results, uint256[] memory responses)
    {
        responses = _tieOrder(opener.seed, opener.key, entries);
        results = new uint256[][](entries.length);
        uint256 count;
        for (uint256 i; i < entries.length; ++i) {
            uint256 index = responses[i].indexOf();
            uint256[] memory result = _open(_slice(ciphertexts, opener.shape, index), entries[index].author, opener);
            if (result.length == 0) continue;
            results[count] = result;
            responses[count++] = index;
        }
        assembly ("memory-safe") {
            mstore(results, count)
            mstore(responses, count)
        }
    }

    /// @dev Nobody who lacks the key can foresee this order, and arriving early does not change it.
    function _tieOrder(bytes32 seed, uint256 key, Entry[] calldata entries) private pure returns (uint256[] memory order) {
        order = new uint256[](entries.length);
        for (uint256 i; i < order.length; ++i) {
            order[i] = Sort.entry(uint256(keccak256(abi.encode(seed, key, entries[i].author))) >> 8, i);
        }
        Sort.sort(order);
    }

    function _slice(bytes calldata ciphertexts, Shape memory shape, uint256 index) private pure returns (bytes calldata) {
        // The factors have at most 16 bits.
        unchecked {
            uint256 size = Sealing.OVERHEAD + 1 + (uint256(shape.length) * shape.width) / 8;
            return ciphertexts[index * size:(index + 1) * size];
        }
    }

    /// @return result Empty for an abstention, and for anything invalid.
    function _open(bytes calldata ciphertext, uint256 author, Opener memory opener)
        private
        view
        returns (uint256[] memory result)
    {
        bytes memory plaintext = Sealing.unseal(opener.key, ciphertext, opener.job, author);
        if (plaintext.length != 0 && plaintext[0] == RESULT) result = Vectors.unpack(plaintext, opener.shape.width);
    }
}
