// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Measures a call alone, without its transaction and calldata.
contract GasMeter {
    error CallFailed();

    function measure(address target, bytes memory data) external view returns (uint256 used) {
        // Reading the code's size also warms the address.
        bool ok = target.code.length > 0;
        assembly ("memory-safe") {
            used := gas()
            ok := and(ok, staticcall(gas(), target, add(data, 0x20), mload(data), 0, 0))
            used := sub(used, gas())
        }
        require(ok, CallFailed());
    }
}
