// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice For a contract whose steps are too many for its own code. It delegates the rest to parts whose addresses
/// are fixed at deployment, so nothing can be upgraded.
abstract contract Parts {
    /// @notice This contract takes money only with a request or a contest.
    error NoStepNamed();

    receive() external payable {
        revert NoStepNamed();
    }

    /// @dev OpenZeppelin's `Proxy` is not memory-safe, which would cost every other step its optimisations.
    // solhint-disable-next-line no-complex-fallback
    fallback() external payable {
        address part = _partFor(msg.sig);
        assembly ("memory-safe") {
            let data := mload(0x40)
            calldatacopy(data, 0, calldatasize())
            let ok := delegatecall(gas(), part, data, calldatasize(), 0, 0)
            returndatacopy(data, 0, returndatasize())
            if ok { return(data, returndatasize()) }
            revert(data, returndatasize())
        }
    }

    function _partFor(bytes4 step) internal view virtual returns (address);
}
