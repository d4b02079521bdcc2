// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Reads many storage slots of several contracts in one `eth_call`.
/// @dev Never deployed. A client puts this code at each contract's address with a state override.
contract StorageReader {
    struct Query {
        StorageReader target;
        uint256[] slots;
    }

    function read(Query[] calldata queries) external view returns (uint256[][] memory values) {
        values = new uint256[][](queries.length);
        for (uint256 i; i < queries.length; ++i) {
            values[i] = queries[i].target.load(queries[i].slots);
        }
    }

    function load(uint256[] memory slots) external view returns (uint256[] memory) {
        for (uint256 i; i < slots.length; ++i) {
            uint256 slot = slots[i];
            assembly ("memory-safe") {
                slot := sload(slot)
            }
            slots[i] = slot;
        }
        return slots;
    }
}
