// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Curve} from "./libraries/Curve.sol";
import {Field} from "./libraries/Field.sol";
import {Words} from "./libraries/Words.sol";
import {Membership} from "./Types.sol";

/// @notice Verifies membership proofs, whose public inputs are root, depth, scope, nullifier and message.
/// @dev The key is given at deployment and lives in code. G2 points are in the order of EIP-197. G1 points travel as
/// two words on the stack, which is cheaper than `Curve`'s arrays.
contract Groth16Verifier {
    uint256 private constant PAIR_BYTES = 192;

    /// @dev What a batch adds up to. Each term is multiplied by its proof's coefficient.
    struct Sums {
        uint256 coefficients;
        uint256 nullifiers;
        uint256 messages;
        uint256 cX;
        uint256 cY;
    }

    // Solidity has no immutable arrays.
    uint256 private immutable _alphaX;
    uint256 private immutable _alphaY;
    uint256 private immutable _beta0;
    uint256 private immutable _beta1;
    uint256 private immutable _beta2;
    uint256 private immutable _beta3;
    uint256 private immutable _gamma0;
    uint256 private immutable _gamma1;
    uint256 private immutable _gamma2;
    uint256 private immutable _gamma3;
    uint256 private immutable _delta0;
    uint256 private immutable _delta1;
    uint256 private immutable _delta2;
    uint256 private immutable _delta3;
    uint256 private immutable _constantX;
    uint256 private immutable _constantY;
    uint256 private immutable _rootX;
    uint256 private immutable _rootY;
    uint256 private immutable _depthX;
    uint256 private immutable _depthY;
    uint256 private immutable _scopeX;
    uint256 private immutable _scopeY;
    uint256 private immutable _nullifierX;
    uint256 private immutable _nullifierY;
    uint256 private immutable _messageX;
    uint256 private immutable _messageY;

    /// @notice A proof is not valid for this job, message or deployment.
    error InvalidProof();

    constructor(uint256[26] memory k) {
        (_alphaX, _alphaY) = (k[0], k[1]);
        (_beta0, _beta1, _beta2, _beta3) = (k[2], k[3], k[4], k[5]);
        (_gamma0, _gamma1, _gamma2, _gamma3) = (k[6], k[7], k[8], k[9]);
        (_delta0, _delta1, _delta2, _delta3) = (k[10], k[11], k[12], k[13]);
        (_constantX, _constantY, _rootX, _rootY, _depthX, _depthY) = (k[14], k[15], k[16], k[17], k[18], k[19]);
        (_scopeX, _scopeY, _nullifierX, _nullifierY, _messageX, _messageY) = (k[20], k[21], k[22], k[23], k[24], k[25]);
    }

    /// @notice Combines the public inputs that all proofs for one tree and scope share, so that they cost gas once.
    function fold(uint256 root, uint256 depth, uint256 scope) external view returns (uint256[2] memory folded) {
        Field.check(root);
        Field.check(depth);
        Field.check(scope);
        (uint256 x, uint256 y) = _addScaled(_constantX, _constantY, _rootX, _rootY, root);
        // A depth is small, so doubling and adding is cheaper than a multiplication.
        (uint256 powerX, uint256 powerY) = (_depthX, _depthY);
        for (; depth != 0; depth >>= 1) {
            if (depth & 1 == 1) (x, y) = _add(x, y, powerX, powerY);
            if (depth > 1) (powerX, powerY) = _add(powerX, powerY, powerX, powerY);
        }
        (folded[0], folded[1]) = _addScaled(x, y, _scopeX, _scopeY, scope);
    }

    /// @notice Reverts unless every proof is valid.
    /// @dev Checks one random linear combination of the proofs' equations. The coefficients hash the whole call, so no
    /// proof can be chosen to cancel another's error. The first is 1, which loses nothing and makes a lone proof cheap.
    function verify(uint256[2] calldata folded, Membership[] calldata items) external view {
        bytes32 entropy = items.length > 1 ? Words.hash(msg.data) : bytes32(0);
        bytes memory pairs;
        Sums memory sums;
        // Calldata bounds the number of items.
        unchecked {
            pairs = new bytes(PAIR_BYTES * (3 + items.length));
            for (uint256 i; i < items.length; ++i) {
                uint256 coefficient = i == 0 ? 1 : uint256(Words.hash(uint256(entropy), i)) >> 128;
                _accumulate(sums, pairs, 3 + i, items[i], coefficient);
            }
        }

        (uint256 x, uint256 y) = _scale(_alphaX, _alphaY, sums.coefficients);
        _setPair(pairs, 0, x, _negate(y), _beta0, _beta1, _beta2, _beta3);
        (x, y) = _scale(folded[0], folded[1], sums.coefficients);
        (x, y) = _addScaled(x, y, _nullifierX, _nullifierY, sums.nullifiers);
        (x, y) = _addScaled(x, y, _messageX, _messageY, sums.messages);
        _setPair(pairs, 1, x, _negate(y), _gamma0, _gamma1, _gamma2, _gamma3);
        _setPair(pairs, 2, sums.cX, _negate(sums.cY), _delta0, _delta1, _delta2, _delta3);
        require(_pairsToOne(pairs), InvalidProof());
    }

    /// @notice The verification key: alpha, beta, gamma, delta, then a point for the constant and for each input.
    function key() external view returns (uint256[26] memory k) {
        (k[0], k[1]) = (_alphaX, _alphaY);
        (k[2], k[3], k[4], k[5]) = (_beta0, _beta1, _beta2, _beta3);
        (k[6], k[7], k[8], k[9]) = (_gamma0, _gamma1, _gamma2, _gamma3);
        (k[10], k[11], k[12], k[13]) = (_delta0, _delta1, _delta2, _delta3);
        (k[14], k[15], k[16], k[17], k[18], k[19]) = (_constantX, _constantY, _rootX, _rootY, _depthX, _depthY);
        (k[20], k[21], k[22], k[23], k[24], k[25]) = (_scopeX, _scopeY, _nullifierX, _nullifierY, _messageX, _messageY);
    }

    function _accumulate(
        Sums memory sums,
        bytes memory pairs,
        uint256 index,
        Membership calldata item,
        uint256 coefficient
    ) private view {
        Field.check(item.nullifier);
        Field.check(item.message);
        unchecked {
            sums.coefficients += coefficient; // each has 128 bits
        }
        sums.nullifiers = addmod(sums.nullifiers, mulmod(coefficient, item.nullifier, Field.ORDER), Field.ORDER);
        sums.messages = addmod(sums.messages, mulmod(coefficient, item.message, Field.ORDER), Field.ORDER);
        // The addition also checks C, which is never handed to the pairing by itself.
        (sums.cX, sums.cY) = _addScaled(sums.cX, sums.cY, item.proof[6], item.proof[7], coefficient);

        (uint256 x, uint256 y) = _scale(item.proof[0], item.proof[1], coefficient);
        _setPair(pairs, index, x, y, item.proof[2], item.proof[3], item.proof[4], item.proof[5]);
    }

    function _scale(uint256 x, uint256 y, uint256 scalar) private view returns (uint256, uint256) {
        if (scalar == 1) return (x, y);
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, x)
            mstore(add(input, 0x20), y)
            mstore(add(input, 0x40), scalar)
            ok := staticcall(gas(), 0x07, input, 0x60, 0, 0x40)
            x := mload(0)
            y := mload(0x20)
        }
        require(ok, Curve.CurveOperationFailed());
        return (x, y);
    }

    /// @return The point (sumX, sumY) plus `scalar` times (x, y).
    function _addScaled(uint256 sumX, uint256 sumY, uint256 x, uint256 y, uint256 scalar)
        private
        view
        returns (uint256, uint256)
    {
        (x, y) = _scale(x, y, scalar);
        return _add(sumX, sumY, x, y);
    }

    function _add(uint256 sumX, uint256 sumY, uint256 x, uint256 y) private view returns (uint256, uint256) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, sumX)
            mstore(add(input, 0x20), sumY)
            mstore(add(input, 0x40), x)
            mstore(add(input, 0x60), y)
            ok := staticcall(gas(), 0x06, input, 0x80, 0, 0x40)
            x := mload(0)
            y := mload(0x20)
        }
        require(ok, Curve.CurveOperationFailed());
        return (x, y);
    }

    function _pairsToOne(bytes memory pairs) private view returns (bool ok) {
        assembly ("memory-safe") {
            ok := staticcall(gas(), 0x08, add(pairs, 0x20), mload(pairs), 0, 0x20)
            ok := and(ok, eq(mload(0), 1))
        }
    }

    /// @dev Sets a pair to the G1 point (x, y) and the G2 point (a, b, c, d).
    function _setPair(
        bytes memory pairs,
        uint256 index,
        uint256 x,
        uint256 y,
        uint256 a,
        uint256 b,
        uint256 c,
        uint256 d
    ) private pure {
        assembly ("memory-safe") {
            let pair := add(add(pairs, 0x20), mul(index, PAIR_BYTES))
            mstore(pair, x)
            mstore(add(pair, 0x20), y)
            mstore(add(pair, 0x40), a)
            mstore(add(pair, 0x60), b)
            mstore(add(pair, 0x80), c)
            mstore(add(pair, 0xa0), d)
        }
    }

    function _negate(uint256 y) private pure returns (uint256) {
        return y == 0 ? 0 : Curve.PRIME - y;
    }
}
