// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBeacon} from "../interfaces/IBeacon.sol";

/// @notice The seed is the hash of the block after the request's, and the ticket is that block's number.
/// @dev For local chains: whoever builds that block can try hashes until the committee suits them.
contract BlockHashBeacon is IBeacon {
    /// @dev How far back the BLOCKHASH opcode sees.
    uint256 private constant HISTORY = 256;

    /// @notice The hash of block {ticket} is too old to be read, so the job can only expire.
    error SeedLost(uint256 ticket);

    /// @notice The block-hash beacon is free, but {sent} wei was sent to it.
    error BlockHashIsFree(uint256 sent);

    function commit() external payable returns (uint256 ticket) {
        require(msg.value == 0, BlockHashIsFree(msg.value));
        return block.number + 1;
    }

    function seedOf(uint256 ticket, bytes calldata) external view returns (bytes32 seed) {
        require(block.number > ticket, SeedNotReady(ticket));
        seed = blockhash(ticket);
        require(seed != 0, SeedLost(ticket));
    }

    /// @dev The first block that can read the hash is `ticket + 1`, and a draw is accepted in block `deadline`.
    function wasAvailable(uint256 ticket, uint256 deadline) external pure returns (bool) {
        return ticket < deadline;
    }

    function fee() external pure returns (uint256) {
        return 0;
    }

    function lifetime() external pure returns (uint256) {
        return HISTORY;
    }
}
