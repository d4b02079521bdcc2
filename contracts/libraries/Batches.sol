// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Groth16Verifier} from "../Groth16Verifier.sol";
import {Field} from "./Field.sol";
import {Messages} from "./Messages.sol";

/// @notice Gathers the unspent messages of a batch, so that their proofs are checked together.
library Batches {
    /// @param words The call to the verifier, built in place, to save allocating and encoding a `Membership[]`.
    struct Batch {
        uint256[] words;
        uint256 count;
        uint256 fees;
    }

    uint256 private constant HEAD_WORDS = 5; // the selector, the folded point, the items' offset and their number
    uint256 private constant ITEM_WORDS = 10; // a `Membership`

    function withRoomFor(uint256 size) internal pure returns (Batch memory) {
        return Batch(new uint256[](_length(size)), 0, 0);
    }

    /// @dev Assumes that there is room.
    function add(Batch memory batch, uint256[8] calldata proof, uint256 nullifier, bytes32 digest) internal pure {
        (uint256[] memory words, uint256 count, uint256 message) = (batch.words, batch.count, Field.reduce(digest));
        uint256 start = _length(count);
        assembly ("memory-safe") {
            let item := add(add(words, 0x20), shl(5, start))
            calldatacopy(item, proof, 0x100)
            mstore(add(item, 0x100), nullifier)
            mstore(add(item, 0x120), message)
        }
        unchecked {
            batch.count = count + 1;
        }
    }

    function charge(Batch memory batch, uint256 fee, uint256 limit) internal pure {
        require(fee <= limit, Messages.FeeTooHigh(fee, limit));
        batch.fees += fee;
    }

    /// @dev The verifier has code, since `folded` came from it.
    function verify(Batch memory batch, Groth16Verifier verifier, uint256[2] memory folded) internal view {
        require(batch.count != 0, Messages.AlreadySpent());
        uint256[] memory words = batch.words;
        words[0] = uint32(Groth16Verifier.verify.selector);
        (words[1], words[2], words[3], words[4]) = (folded[0], folded[1], 0x60, batch.count);
        uint256 length = _length(batch.count);
        assembly ("memory-safe") {
            // The selector is the last four bytes of the first word.
            if iszero(staticcall(gas(), verifier, add(words, 0x3c), sub(mul(length, 0x20), 0x1c), 0, 0)) {
                let reason := mload(0x40)
                returndatacopy(reason, 0, returndatasize())
                revert(reason, returndatasize())
            }
        }
    }

    /// @dev Cannot overflow: the items came as calldata.
    function _length(uint256 items) private pure returns (uint256) {
        unchecked {
            return HEAD_WORDS + ITEM_WORDS * items;
        }
    }
}
