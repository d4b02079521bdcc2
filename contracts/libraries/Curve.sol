// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice BN254's G1, through the precompiles of EIP-196. They burn all gas on a bad point, so check points first.
library Curve {
    uint256 internal constant PRIME = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47;

    /// @notice ({x}, {y}) is not a public key: it must be a point of BN254's G1 other than the identity.
    error InvalidPoint(uint256 x, uint256 y);

    /// @notice A curve operation failed: a point is not on the curve, or the transaction has too little gas.
    error CurveOperationFailed();

    function generator() internal pure returns (uint256[2] memory) {
        return [uint256(1), 2];
    }

    /// @dev The identity, written (0, 0), does not satisfy the equation.
    function isValid(uint256 x, uint256 y) internal pure returns (bool) {
        return x < PRIME && y < PRIME && mulmod(y, y, PRIME) == addmod(mulmod(mulmod(x, x, PRIME), x, PRIME), 3, PRIME);
    }

    function check(uint256[2] memory point) internal pure {
        require(isValid(point[0], point[1]), InvalidPoint(point[0], point[1]));
    }

    function digest(uint256[2] memory point) internal pure returns (bytes32) {
        return keccak256(abi.encode(point));
    }

    function add(uint256[2] memory a, uint256[2] memory b) internal view returns (uint256[2] memory sum) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mcopy(input, a, 0x40)
            mcopy(add(input, 0x40), b, 0x40)
            ok := staticcall(gas(), 0x06, input, 0x80, sum, 0x40)
        }
        require(ok, CurveOperationFailed());
    }

    function mul(uint256[2] memory point, uint256 scalar) internal view returns (uint256[2] memory product) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mcopy(input, point, 0x40)
            mstore(add(input, 0x40), scalar)
            ok := staticcall(gas(), 0x07, input, 0x60, product, 0x40)
        }
        require(ok, CurveOperationFailed());
    }
}
