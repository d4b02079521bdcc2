// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Entry} from "../Types.sol";
import {Sealing} from "./Sealing.sol";
import {Sketches} from "./Sketches.sol";
import {Sort} from "./Sort.sol";
import {Vectors} from "./Vectors.sol";

/// @notice Opens a job's responses. The plaintext of each is: kind (1 byte) | vector or sketch.
library Responses {
    using Sort for uint256;

    /// @notice What opens the responses of one job.
    struct Opener {
        bytes32 job;
        uint256 key;
        uint256 size; // of each ciphertext
        uint256 ratedSize; // of the numbers that are rated
        // Zero unless the job is large:
        uint256 sumWidth;
        uint256 uploads;
        uint256 struck;
    }

    uint256 private constant RESULT = 1;

    /// @notice An entry (hash, index) for each response, in the order that breaks every tie.
    /// @dev Nobody who lacks the key can foresee this order, and arriving early does not change it.
    function tieOrder(Entry[] calldata entries, bytes32 seed, uint256 key)
        internal
        pure
        returns (uint256[] memory order)
    {
        order = new uint256[](entries.length);
        uint256[3] memory input = [uint256(seed), key, 0];
        for (uint256 i; i < entries.length; ++i) {
            input[2] = entries[i].author;
            uint256 hash;
            assembly ("memory-safe") {
                hash := keccak256(input, 0x60)
            }
            order[i] = (hash >> 8).entry(i);
        }
        Sort.sort(order);
    }

    /// @notice The valid results, in tie order. Abstentions and all that is invalid are left out.
    /// @param order From `tieOrder`. On return it starts with the entry of each result.
    function open(Opener memory opener, uint256[] memory order, Entry[] calldata entries, bytes calldata ciphertexts)
        internal
        view
        returns (uint256[][] memory results)
    {
        results = new uint256[][](entries.length);
        uint256 count;
        // No count here has more than 32 bits.
        unchecked {
            for (uint256 i; i < entries.length; ++i) {
                uint256 item = order[i];
                uint256[] memory result = _open(ciphertexts, item.indexOf(), entries[item.indexOf()].author, opener);
                if (result.length != 0) {
                    order[count] = item;
                    results[count++] = result;
                }
            }
        }
        assembly ("memory-safe") {
            mstore(results, count)
        }
    }

    function _open(bytes calldata ciphertexts, uint256 index, uint256 author, Opener memory opener)
        private
        view
        returns (uint256[] memory result)
    {
        if ((opener.struck >> index) & 1 == 1) return result;
        unchecked {
            ciphertexts = ciphertexts[index * opener.size:(index + 1) * opener.size];
        }
        bytes memory plaintext = Sealing.unseal(opener.key, ciphertexts, opener.job, author);
        if (plaintext.length == 0) return result;
        if (opener.sumWidth != 0) return Sketches.unpack(plaintext, opener.sumWidth, opener.uploads);
        if (uint8(plaintext[0]) == RESULT) result = Vectors.unpack(plaintext, opener.ratedSize);
    }
}
