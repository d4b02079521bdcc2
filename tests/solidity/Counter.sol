// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Something to send transactions to.
contract Counter {
    uint256 public count;
    uint256 public lastPrice;

    error Unlisted();

    function bump() external {
        ++count;
    }

    function once() external {
        require(++count == 1, "done \x1b[2Jalready");
    }

    /// @dev Dearer when gas has a price, as a refund of the caller's gas is.
    function notePrice() external {
        if (tx.gasprice != 0) lastPrice = tx.gasprice;
    }

    function burn(uint256 amount) external view {
        uint256 floor = gasleft() - amount;
        while (gasleft() > floor) continue;
    }

    function spin() external view {
        while (gasleft() != 0) continue;
    }

    function pair(uint8 small) external view returns (uint256, address) {
        return (small, msg.sender);
    }

    function unlisted() external pure {
        revert Unlisted();
    }

    function silent() external pure {
        revert();
    }
}
