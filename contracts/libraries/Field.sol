// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The scalar field of BN254, where every public input and regID lives.
library Field {
    uint256 internal constant ORDER = 0x30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001;

    /// @notice {value} is not below the order of the scalar field.
    error NotInField(uint256 value);

    function check(uint256 value) internal pure {
        require(value < ORDER, NotInField(value));
    }

    function reduce(bytes32 digest) internal pure returns (uint256) {
        return uint256(digest) % ORDER;
    }
}
