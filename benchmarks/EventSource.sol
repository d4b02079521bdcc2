// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Draws} from "../contracts/jobs/Draws.sol";
import {PrivateSettlements} from "../contracts/PrivateSettlements.sol";

/// @notice Emits the two events that jobs make most of, without the proofs that 100,000 real ones would take.
contract EventSource {
    /// @dev A response with a 32-byte result.
    uint256 private constant RESPONSE_BYTES = 114;

    function emitPairs(uint256 pairs) external {
        for (uint256 i; i < pairs; ++i) {
            uint256 noise = uint256(keccak256(abi.encode(block.number, i)));
            emit Draws.Responded(block.number, noise, ~noise, block.coinbase, new bytes(RESPONSE_BYTES));
            emit PrivateSettlements.Settled(block.number, i, true, noise, address(uint160(noise)), 1 ether, 1 gwei);
        }
    }
}
