// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBeacon} from "../interfaces/IBeacon.sol";
import {IVrfCoordinator} from "./IVrfCoordinator.sol";

/// @notice Seeds from Chainlink VRF v2.5. A ticket is a request's id.
/// @dev Chainlink's base contract has an owner who can swap the coordinator, so it is not used. The beacon owns its
/// subscription, and has no way to cancel, migrate or share it. Assumes that the oracle does not withhold answers.
contract ChainlinkBeacon is IBeacon {
    struct Answer {
        bytes32 seed;
        uint256 blockNumber;
    }

    bytes4 private constant OPTIONS_TAG = bytes4(keccak256("VRF ExtraArgsV1"));

    IVrfCoordinator public immutable coordinator;
    bytes32 public immutable keyHash;
    uint256 public immutable subscription;
    /// @notice What the oracle does not charge of it stays in the subscription, as a reserve against dearer gas.
    uint256 public immutable fee;
    uint16 public immutable confirmations;
    /// @notice It must cover two empty slots at this chain's prices.
    uint32 public immutable callbackGas;

    mapping(uint256 ticket => Answer) private _answers;

    /// @notice The Chainlink beacon's fee is {fee} wei, not {sent}.
    error WrongBeaconFee(uint256 sent, uint256 fee);
    /// @notice Only Chainlink's coordinator may deliver a seed, and {caller} is not it.
    error NotCoordinator(address caller);

    constructor(
        IVrfCoordinator coordinator_,
        bytes32 keyHash_,
        uint256 fee_,
        uint16 confirmations_,
        uint32 callbackGas_
    ) {
        coordinator = coordinator_;
        keyHash = keyHash_;
        fee = fee_;
        confirmations = confirmations_;
        callbackGas = callbackGas_;
        subscription = coordinator_.createSubscription();
        coordinator_.addConsumer(subscription, address(this));
    }

    function commit() external payable returns (uint256 ticket) {
        require(msg.value == fee, WrongBeaconFee(msg.value, fee));

        coordinator.fundSubscriptionWithNative{value: msg.value}(subscription);
        return coordinator.requestRandomWords(
            IVrfCoordinator.Request({
                keyHash: keyHash,
                subscription: subscription,
                confirmations: confirmations,
                callbackGas: callbackGas,
                words: 1,
                options: abi.encodeWithSelector(OPTIONS_TAG, true) // pay in the native coin
            })
        );
    }

    /// @notice The coordinator's callback. The first answer is final.
    function rawFulfillRandomWords(uint256 ticket, uint256[] calldata words) external {
        require(msg.sender == address(coordinator), NotCoordinator(msg.sender));

        if (_answers[ticket].blockNumber == 0) _answers[ticket] = Answer(bytes32(words[0]), block.number);
    }

    function seedOf(uint256 ticket, bytes calldata) external view returns (bytes32) {
        require(_answers[ticket].blockNumber != 0, SeedNotReady(ticket));
        return _answers[ticket].seed;
    }

    /// @dev An answer in the deadline's own block left nobody time to draw.
    function wasAvailable(uint256 ticket, uint256 deadline) external view returns (bool) {
        uint256 answered = _answers[ticket].blockNumber;
        return answered != 0 && answered < deadline;
    }

    function lifetime() external pure returns (uint256) {
        return type(uint256).max;
    }
}
