// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Groth16Verifier} from "../Groth16Verifier.sol";
import {Membership} from "../Types.sol";
import {Field} from "./Field.sol";
import {Messages} from "./Messages.sol";

/// @notice Gathers the unspent messages of a batch, so that their proofs are checked together.
library Batches {
    struct Batch {
        Membership[] items;
        uint256 count;
        uint256 fees;
    }

    function withRoomFor(uint256 size) internal pure returns (Batch memory batch) {
        batch.items = new Membership[](size);
    }

    function add(Batch memory batch, uint256[8] calldata proof, uint256 nullifier, bytes32 digest) internal pure {
        Membership memory item = batch.items[batch.count++];
        uint256[8] memory words = item.proof;
        assembly ("memory-safe") {
            calldatacopy(words, proof, 0x100)
        }
        item.nullifier = nullifier;
        item.message = Field.reduce(digest);
    }

    function charge(Batch memory batch, uint256 fee, uint256 limit) internal pure {
        require(fee <= limit, Messages.FeeTooHigh(fee, limit));
        batch.fees += fee;
    }

    function verify(Batch memory batch, Groth16Verifier verifier, uint256[2] memory folded) internal view {
        uint256 count = batch.count;
        require(count != 0, Messages.AlreadySpent());
        Membership[] memory items = batch.items;
        assembly ("memory-safe") {
            mstore(items, count)
        }
        verifier.verify(folded, items);
    }
}
