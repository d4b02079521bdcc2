// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A source of seeds. A ticket names one seed, which nobody can know when the ticket is issued.
interface IBeacon {
    /// @notice The seed is not there yet; try again in a few blocks.
    error SeedNotReady(uint256 ticket);

    /// @notice Issues a ticket. The caller sends exactly `fee()`.
    function commit() external payable returns (uint256 ticket);

    function fee() external view returns (uint256);

    /// @notice The ticket's seed, the same on every call that does not revert. Several tickets may share one.
    /// @param proof Whatever the beacon needs to be shown; empty for a beacon that keeps its seeds on chain.
    function seedOf(uint256 ticket, bytes calldata proof) external view returns (bytes32);

    /// @notice Whether the seed was there to use before block `deadline`, which has passed.
    function wasAvailable(uint256 ticket, uint256 deadline) external view returns (bool);

    /// @notice For how many blocks after `commit` a seed can still be read.
    function lifetime() external view returns (uint256);
}
