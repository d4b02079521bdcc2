// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Gives the gas snapshot one committee. A block's hash covers the contracts' code, so with the real beacon
/// every edit would draw other members, whose paths in the weight tree cost other gas.
contract FixedBeacon {
    uint256 public constant fee = 0;

    function commit() external payable returns (uint256) {
        return block.number + 1;
    }

    function seedOf(uint256, bytes calldata) external pure returns (bytes32) {
        return keccak256("gas snapshot");
    }

    function wasAvailable(uint256, uint256) external pure returns (bool) {
        return true;
    }
}
