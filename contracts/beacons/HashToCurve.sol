// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Curve} from "../libraries/Curve.sol";

/// @notice RFC 9380's hash_to_curve for BN254's G1: expand_message_xmd over Keccak-256, then the Shallue-van de
/// Woestijne map with Z = 1. Its inputs are public, so it does not run in constant time.
library HashToCurve {
    uint256 private constant P = Curve.PRIME;
    uint256 private constant KECCAK_BLOCK = 136;

    // The constants of section 6.6.1, for g(x) = x^3 + 3: g(Z), -Z/2, the even root of -3g(Z), and -4g(Z)/3.
    uint256 private constant C1 = 4;
    uint256 private constant C2 = 0x183227397098d014dc2822db40c0ac2ecbc0b548b438e5469e10460b6c3e7ea3;
    uint256 private constant C3 = 0x00000000000000016789af3a83522eb353c98fc6b36d713d5d8d1cc5dffffffa;
    uint256 private constant C4 = 0x10216f7ba065e00de81ac1e7808072c9dd2b2385cd7b438469602eb24829a9bd;

    /// @param domain The domain separation tag, of at most 255 bytes.
    function hash(bytes memory domain, bytes32 message) internal view returns (uint256[2] memory) {
        bytes memory tag = abi.encodePacked(domain, uint8(domain.length));
        bytes32 b0 = keccak256(abi.encodePacked(new bytes(KECCAK_BLOCK), message, uint16(96), uint8(0), tag));
        bytes32 b1 = keccak256(abi.encodePacked(b0, uint8(1), tag));
        bytes32 b2 = keccak256(abi.encodePacked(b0 ^ b1, uint8(2), tag));
        bytes32 b3 = keccak256(abi.encodePacked(b0 ^ b2, uint8(3), tag));
        // Each half of the 96 bytes gives one field element. G1 has no cofactor to clear.
        uint256 u0 = _reduce(uint256(b1) >> 128, uint256(b1) << 128 | uint256(b2) >> 128);
        uint256 u1 = _reduce(uint128(uint256(b2)), uint256(b3));
        return Curve.add(_map(u0), _map(u1));
    }

    /// @dev Takes the first of three candidates for x that lies on the curve; one always does.
    function _map(uint256 u) private view returns (uint256[2] memory) {
        uint256 scaled = mulmod(mulmod(u, u, P), C1, P);
        (uint256 minus, uint256 plus) = (addmod(1, P - scaled, P), addmod(1, scaled, P));
        uint256 inverse = Math.modExp(mulmod(minus, plus, P), P - 2, P); // zero for zero, as inv0 demands
        uint256 offset = mulmod(mulmod(mulmod(u, minus, P), inverse, P), C3, P);

        uint256 x = addmod(C2, P - offset, P);
        uint256 y = _candidateY(x);
        if (!Curve.isValid(x, y)) {
            x = addmod(C2, offset, P);
            y = _candidateY(x);
        }
        if (!Curve.isValid(x, y)) {
            x = mulmod(mulmod(plus, plus, P), inverse, P);
            x = addmod(mulmod(mulmod(x, x, P), C4, P), 1, P);
            y = _candidateY(x);
        }
        // The group's order is odd, so y is never zero.
        return [x, y % 2 == u % 2 ? y : P - y];
    }

    /// @dev A square root of g(x) if there is one, since P is 3 modulo 4.
    function _candidateY(uint256 x) private view returns (uint256) {
        return Math.modExp(addmod(mulmod(mulmod(x, x, P), x, P), 3, P), (P + 1) / 4, P);
    }

    /// @dev high * 2^256 + low, modulo P.
    function _reduce(uint256 high, uint256 low) private pure returns (uint256) {
        return addmod(mulmod(high, addmod(type(uint256).max, 1, P), P), low, P);
    }
}
