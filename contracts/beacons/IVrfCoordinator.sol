// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The part of Chainlink's VRF v2.5 coordinator that the beacon calls.
interface IVrfCoordinator {
    struct Request {
        bytes32 keyHash;
        uint256 subscription;
        uint16 confirmations;
        uint32 callbackGas;
        uint32 words;
        bytes options;
    }

    function createSubscription() external returns (uint256 subscription);

    function addConsumer(uint256 subscription, address consumer) external;

    function fundSubscriptionWithNative(uint256 subscription) external payable;

    function requestRandomWords(Request calldata request) external returns (uint256 id);
}
