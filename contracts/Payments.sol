// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Pays without trusting the recipient: what it refuses is kept for it to collect.
abstract contract Payments {
    address internal constant BURN = address(0xdEaD);

    /// @dev Enough for a smart wallet to log a deposit, and a bound on what a hostile recipient can waste.
    uint256 private constant RECIPIENT_GAS = 10_000;

    mapping(address recipient => uint256) public owed;

    event PaymentHeld(address indexed recipient, uint256 amount);
    event PaymentCollected(address indexed recipient, address to, uint256 amount);

    /// @notice {to} refused the payment; collect it to another address.
    error PaymentRefused(address to);

    /// @notice Sends all that is held for the caller to `to`.
    function collect(address to) external {
        uint256 amount = owed[msg.sender];
        owed[msg.sender] = 0;
        emit PaymentCollected(msg.sender, to, amount);
        require(_send(to, amount, gasleft()), PaymentRefused(to));
    }

    /// @return isHeld Whether the recipient refused it.
    function _pay(address recipient, uint256 amount) internal returns (bool isHeld) {
        if (amount == 0 || _send(recipient, amount, RECIPIENT_GAS)) return false;
        owed[recipient] += amount;
        emit PaymentHeld(recipient, amount);
        return true;
    }

    /// @dev In assembly, so that no return data is copied at our expense.
    function _send(address to, uint256 amount, uint256 gasLimit) private returns (bool ok) {
        assembly ("memory-safe") {
            ok := call(gasLimit, to, amount, 0, 0, 0, 0)
        }
    }
}
