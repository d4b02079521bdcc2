// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBeacon} from "../interfaces/IBeacon.sol";
import {Curve} from "../libraries/Curve.sol";
import {HashToCurve} from "./HashToCurve.sol";

/// @notice Seeds from drand's evmnet. A ticket is the number of a future round, and its proof is that round's BLS
/// signature, which is unique.
/// @dev Assumes that no threshold of drand's members colludes, that drand keeps its schedule, and that a transaction
/// is ordered for good less than `delay` seconds after the timestamp of its block.
contract DrandBeacon is IBeacon {
    uint256 private constant GENESIS_TIME = 1_727_521_075;
    uint256 private constant PERIOD = 3;
    bytes private constant DOMAIN = "BLS_SIG_BN254G1_XMD:KECCAK-256_SVDW_RO_NUL_";

    // evmnet's public key and the generator of G2, in the order of EIP-197.
    uint256 private constant KEY_X1 = 0x07e1d1d335df83fa98462005690372c643340060d205306a9aa8106b6bd0b382;
    uint256 private constant KEY_X0 = 0x0557ec32c2ad488e4d4f6008f89a346f18492092ccc0d594610de2732c8b808f;
    uint256 private constant KEY_Y1 = 0x0095685ae3a85ba243747b1b2f426049010f6b73a0cf1d389351d5aaaa1047f6;
    uint256 private constant KEY_Y0 = 0x297d3a4f9749b33eb2d904c9d9ebf17224150ddd7abd7567a9bec6c74480ee0b;
    uint256 private constant G2_X1 = 0x198e9393920d483a7260bfb731fb5d25f1aa493335a9e71297e485b7aef312c2;
    uint256 private constant G2_X0 = 0x1800deef121f1e76426a00665e5c4479674322d4f75edadd46debd5cd992f6ed;
    uint256 private constant G2_Y1 = 0x090689d0585ff075ec9e99ad690c3395bc4b313370b38ef355acdadcd122975b;
    uint256 private constant G2_Y0 = 0x12c85ea5db8c6deb4aab71808dcb408fe3d1e7690c43d37b4ce6cc0166fa7daa;

    /// @notice Seconds from a request's block to its round. It must exceed the most that the chain's clock can lag.
    uint256 public immutable delay;

    /// @notice The proof is not drand's signature of round {round}.
    error InvalidRoundSignature(uint256 round);
    /// @notice The drand beacon is free, but {sent} wei was sent to it.
    error DrandIsFree(uint256 sent);

    constructor(uint256 delay_) {
        delay = delay_;
    }

    /// @return ticket The first round that is due more than `delay` seconds from now.
    function commit() external payable returns (uint256 ticket) {
        require(msg.value == 0, DrandIsFree(msg.value));
        return (block.timestamp + delay - GENESIS_TIME) / PERIOD + 2;
    }

    /// @return The round's randomness, as drand itself derives it.
    function seedOf(uint256 ticket, bytes calldata proof) external view returns (bytes32) {
        require(proof.length != 0, SeedNotReady(ticket));
        require(ticket <= type(uint64).max && _isSignature(uint64(ticket), proof), InvalidRoundSignature(ticket));
        return sha256(proof);
    }

    /// @dev A contract cannot read the time of a past block, so this asks whether the round is due by now. The answers
    /// agree as long as the shortest draw window outlasts `delay`.
    function wasAvailable(uint256 ticket, uint256) external view returns (bool) {
        return GENESIS_TIME + ticket * PERIOD - PERIOD <= block.timestamp;
    }

    function fee() external pure returns (uint256) {
        return 0;
    }

    function lifetime() external pure returns (uint256) {
        return type(uint256).max;
    }

    /// @dev Checks e(-signature, G2) * e(hash, key) = 1. A point has one encoding, so a round has one seed.
    function _isSignature(uint64 round, bytes calldata proof) private view returns (bool) {
        if (proof.length != 64) return false;
        (uint256 x, uint256 y) = abi.decode(proof, (uint256, uint256));
        if (!Curve.isValid(x, y)) return false;

        uint256[2] memory point = HashToCurve.hash(DOMAIN, keccak256(abi.encodePacked(round)));
        uint256[6] memory signed = [x, Curve.PRIME - y, G2_X1, G2_X0, G2_Y1, G2_Y0];
        uint256[6] memory hashed = [point[0], point[1], KEY_X1, KEY_X0, KEY_Y1, KEY_Y0];
        (bool ok, bytes memory result) = address(0x08).staticcall(abi.encode(signed, hashed));
        require(ok, Curve.CurveOperationFailed());
        return abi.decode(result, (bool));
    }
}
