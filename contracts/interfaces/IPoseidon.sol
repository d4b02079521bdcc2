// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The `PoseidonT3` library of poseidon-solidity, deployed on its own.
interface IPoseidon {
    function hash(uint256[2] calldata pair) external pure returns (uint256);
}
