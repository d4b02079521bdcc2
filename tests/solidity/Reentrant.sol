// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Answers a payment by calling the payer back, and logs whether that worked.
contract Reentrant {
    bytes4 private immutable _selector;
    bytes32 private immutable _argument;

    event CalledBack(bool ok);

    constructor(bytes4 selector, bytes32 argument) {
        (_selector, _argument) = (selector, argument);
    }

    receive() external payable {
        if (msg.value == 0) return;
        (bool ok,) = msg.sender.call(abi.encodePacked(_selector, _argument));
        emit CalledBack(ok);
    }
}
