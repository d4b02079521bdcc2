// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Curve} from "./libraries/Curve.sol";
import {Field} from "./libraries/Field.sol";
import {Membership} from "./Types.sol";

/// @notice Verifies membership proofs, whose public inputs are root, depth, scope, nullifier and message.
/// @dev The key is given at deployment and lives in code. G2 points are in the order of EIP-197.
contract Groth16Verifier {
    // Offsets into the key. The six points from INPUTS on belong to the constant and the five public inputs.
    uint256 private constant ALPHA = 0;
    uint256 private constant BETA = 2;
    uint256 private constant GAMMA = 6;
    uint256 private constant DELTA = 10;
    uint256 private constant INPUTS = 14;

    /// @dev What a batch adds up to. Each term is multiplied by its proof's coefficient.
    struct Sums {
        uint256 coefficients;
        uint256 nullifiers;
        uint256 messages;
        uint256[2] c;
    }

    // Solidity has no immutable arrays.
    uint256 private immutable _k0;
    uint256 private immutable _k1;
    uint256 private immutable _k2;
    uint256 private immutable _k3;
    uint256 private immutable _k4;
    uint256 private immutable _k5;
    uint256 private immutable _k6;
    uint256 private immutable _k7;
    uint256 private immutable _k8;
    uint256 private immutable _k9;
    uint256 private immutable _k10;
    uint256 private immutable _k11;
    uint256 private immutable _k12;
    uint256 private immutable _k13;
    uint256 private immutable _k14;
    uint256 private immutable _k15;
    uint256 private immutable _k16;
    uint256 private immutable _k17;
    uint256 private immutable _k18;
    uint256 private immutable _k19;
    uint256 private immutable _k20;
    uint256 private immutable _k21;
    uint256 private immutable _k22;
    uint256 private immutable _k23;
    uint256 private immutable _k24;
    uint256 private immutable _k25;

    /// @notice A proof is not valid for this job, message or deployment.
    error InvalidProof();

    constructor(uint256[26] memory k) {
        (_k0, _k1) = (k[0], k[1]);
        (_k2, _k3, _k4, _k5) = (k[2], k[3], k[4], k[5]);
        (_k6, _k7, _k8, _k9) = (k[6], k[7], k[8], k[9]);
        (_k10, _k11, _k12, _k13) = (k[10], k[11], k[12], k[13]);
        (_k14, _k15, _k16, _k17, _k18, _k19) = (k[14], k[15], k[16], k[17], k[18], k[19]);
        (_k20, _k21, _k22, _k23, _k24, _k25) = (k[20], k[21], k[22], k[23], k[24], k[25]);
    }

    /// @notice Combines the public inputs that all proofs for one tree and scope share, so that they cost gas once.
    function fold(uint256 root, uint256 depth, uint256 scope) external view returns (uint256[2] memory folded) {
        uint256[26] memory k = key();
        uint256[3] memory inputs = [root, depth, scope];
        folded = _point(k, INPUTS);
        for (uint256 i; i < 3; ++i) {
            Field.check(inputs[i]);
            folded = Curve.add(folded, Curve.mul(_point(k, INPUTS + 2 + 2 * i), inputs[i]));
        }
    }

    /// @notice Reverts unless every proof is valid.
    /// @dev Checks one random linear combination of the proofs' equations. The coefficients hash the whole call, so no
    /// proof can be chosen to cancel another's error. The first is 1, which loses nothing and makes a lone proof cheap.
    function verify(uint256[2] calldata folded, Membership[] calldata items) external view {
        bytes32 entropy = items.length > 1 ? keccak256(msg.data) : bytes32(0);
        uint256[] memory pairs = new uint256[](6 * (items.length + 3));
        Sums memory sums;
        for (uint256 i; i < items.length; ++i) {
            uint256 coefficient = i == 0 ? 1 : uint256(keccak256(abi.encode(entropy, i))) >> 128;
            _accumulate(sums, pairs, i, items[i], coefficient);
        }

        uint256[26] memory k = key();
        uint256[2] memory inputs = Curve.add(
            Curve.mul(_point(k, INPUTS + 8), sums.nullifiers), Curve.mul(_point(k, INPUTS + 10), sums.messages)
        );
        inputs = Curve.add(inputs, _scale(folded, sums.coefficients));
        _setNegated(pairs, items.length, _scale(_point(k, ALPHA), sums.coefficients), k, BETA);
        _setNegated(pairs, items.length + 1, inputs, k, GAMMA);
        _setNegated(pairs, items.length + 2, sums.c, k, DELTA);
        require(_pairsToOne(pairs), InvalidProof());
    }

    /// @notice The verification key: alpha, beta, gamma, delta, then a point for the constant and for each input.
    function key() public view returns (uint256[26] memory k) {
        (k[0], k[1]) = (_k0, _k1);
        (k[2], k[3], k[4], k[5]) = (_k2, _k3, _k4, _k5);
        (k[6], k[7], k[8], k[9]) = (_k6, _k7, _k8, _k9);
        (k[10], k[11], k[12], k[13]) = (_k10, _k11, _k12, _k13);
        (k[14], k[15], k[16], k[17], k[18], k[19]) = (_k14, _k15, _k16, _k17, _k18, _k19);
        (k[20], k[21], k[22], k[23], k[24], k[25]) = (_k20, _k21, _k22, _k23, _k24, _k25);
    }

    function _accumulate(
        Sums memory sums,
        uint256[] memory pairs,
        uint256 index,
        Membership calldata item,
        uint256 coefficient
    ) private view {
        Field.check(item.nullifier);
        Field.check(item.message);
        sums.coefficients += coefficient;
        sums.nullifiers = addmod(sums.nullifiers, mulmod(coefficient, item.nullifier, Field.ORDER), Field.ORDER);
        sums.messages = addmod(sums.messages, mulmod(coefficient, item.message, Field.ORDER), Field.ORDER);
        // The addition also checks C, which is never handed to the pairing by itself.
        sums.c = Curve.add(sums.c, _scale([item.proof[6], item.proof[7]], coefficient));

        uint256[2] memory a = _scale([item.proof[0], item.proof[1]], coefficient);
        assembly ("memory-safe") {
            let pair := add(add(pairs, 0x20), mul(index, 0xc0))
            mcopy(pair, a, 0x40)
            calldatacopy(add(pair, 0x40), add(item, 0x40), 0x80)
        }
    }

    function _scale(uint256[2] memory point, uint256 scalar) private view returns (uint256[2] memory) {
        return scalar == 1 ? point : Curve.mul(point, scalar);
    }

    function _pairsToOne(uint256[] memory pairs) private view returns (bool ok) {
        assembly ("memory-safe") {
            ok := staticcall(gas(), 0x08, add(pairs, 0x20), mul(mload(pairs), 0x20), 0, 0x20)
            ok := and(ok, eq(mload(0), 1))
        }
    }

    /// @dev Sets a pair to minus `point` and the G2 point at `offset` in the key.
    function _setNegated(
        uint256[] memory pairs,
        uint256 index,
        uint256[2] memory point,
        uint256[26] memory k,
        uint256 offset
    ) private pure {
        uint256 y = (Curve.PRIME - point[1]) % Curve.PRIME;
        assembly ("memory-safe") {
            let pair := add(add(pairs, 0x20), mul(index, 0xc0))
            mstore(pair, mload(point))
            mstore(add(pair, 0x20), y)
            mcopy(add(pair, 0x40), add(k, mul(offset, 0x20)), 0x80)
        }
    }

    /// @dev Points into the key, without a copy.
    function _point(uint256[26] memory k, uint256 offset) private pure returns (uint256[2] memory point) {
        assembly ("memory-safe") {
            point := add(k, mul(offset, 0x20))
        }
    }
}
