// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Envelopes, Opening} from "../Types.sol";
import {Curve} from "./Curve.sol";
import {Field} from "./Field.sol";

/// @notice The two proofs that make an envelope safe to open in public. Each challenge covers its whole statement.
library EnvelopeProofs {
    bytes32 private constant ENVELOPE = keccak256("privacy-marvel/1/envelope");
    bytes32 private constant EPHEMERAL = keccak256("privacy-marvel/1/envelope-ephemeral");
    bytes32 private constant OPENING = keccak256("privacy-marvel/1/envelope-opening");

    /// @notice The requester did not prove that it knows the secret of these envelopes' ephemeral key, for this job.
    error UnprovenEnvelopes();

    /// @notice There is no envelope for seat {seat}.
    error NoEnvelope(uint256 seat);

    /// @notice The proof does not show that this is the true opening of envelope or response {seat}.
    error FalseOpening(uint256 seat);

    /// @dev Schnorr. Without it, a requester could post another job's ephemeral key, and a contest would disclose the
    /// shared point that opens that job's envelope.
    function check(bytes32 job, Envelopes calldata envelopes) internal view {
        uint256[2] memory ephemeral = envelopes.ephemeral;
        Curve.check(ephemeral);

        bytes32 statement = keccak256(abi.encodePacked(EPHEMERAL, job, ephemeral, envelopes.sealedKeys));
        uint256[2] memory commitment = _commitment(Curve.generator(), ephemeral, envelopes.proof);
        require(Field.reduce(keccak256(abi.encode(statement, commitment))) == envelopes.proof[0], UnprovenEnvelopes());
    }

    function open(
        bytes32 job,
        Envelopes calldata envelopes,
        uint256 seat,
        uint256[2] memory seatKey,
        Opening calldata opening
    ) internal view returns (uint256 key) {
        require(seat < envelopes.sealedKeys.length, NoEnvelope(seat));
        checkOpening(job, envelopes.ephemeral, seat, seatKey, opening);
        return uint256(envelopes.sealedKeys[seat] ^ keccak256(abi.encode(ENVELOPE, job, seat, opening.shared)));
    }

    /// @dev Chaum-Pedersen: one secret takes the generator to `seatKey`, and `ephemeral` to the shared point.
    function checkOpening(
        bytes32 job,
        uint256[2] memory ephemeral,
        uint256 seat,
        uint256[2] memory seatKey,
        Opening calldata opening
    ) internal view {
        Curve.check(ephemeral);
        Curve.check(seatKey);
        Curve.check(opening.shared);

        bytes32 statement = keccak256(abi.encode(OPENING, job, seat, seatKey, ephemeral, opening.shared));
        uint256[2] memory first = _commitment(Curve.generator(), seatKey, opening.proof);
        uint256[2] memory second = _commitment(ephemeral, opening.shared, opening.proof);
        require(Field.reduce(keccak256(abi.encode(statement, first, second))) == opening.proof[0], FalseOpening(seat));
    }

    /// @dev What the prover must have committed to: answer * base + challenge * image.
    function _commitment(uint256[2] memory base, uint256[2] memory image, uint256[2] calldata proof)
        private
        view
        returns (uint256[2] memory)
    {
        return Curve.add(Curve.mul(base, proof[1]), Curve.mul(image, proof[0]));
    }
}
