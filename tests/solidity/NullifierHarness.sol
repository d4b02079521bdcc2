// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Nullifiers} from "../../contracts/libraries/Nullifiers.sol";

contract NullifierHarness {
    using Nullifiers for Nullifiers.List;

    uint256[32] private _slots;

    /// @notice Which nullifiers are new, batch by batch. An empty batch starts the list again in the same slots.
    function spend(uint256[][] calldata batches) external returns (bool[][] memory isNew) {
        Nullifiers.prepare(_slots, 256);
        isNew = new bool[][](batches.length);
        uint256 count;
        for (uint256 b; b < batches.length; ++b) {
            Nullifiers.List memory list = Nullifiers.load(_slots, batches[b].length == 0 ? 0 : count, batches[b].length);
            isNew[b] = new bool[](batches[b].length);
            for (uint256 i; i < batches[b].length; ++i) {
                isNew[b][i] = list.add(batches[b][i]);
            }
            list.store(_slots);
            count = list.count;
        }
    }
}
