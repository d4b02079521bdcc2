// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Entry, Envelopes, Opening, Shape, SketchRating, Strike, StrikeContext, Verdict} from "../Types.sol";

/// @notice Opens and rates sealed responses. It keeps no state. `job` is the hash of chain id, contract and job id.
interface IJudge {
    /// @notice Reverts unless the ephemeral key is a valid point whose secret the sender proved to know, for this job.
    function checkEnvelopes(bytes32 job, Envelopes calldata envelopes) external view;

    /// @notice Reverts unless `opening` is the true opening of this seat's envelope.
    /// @return key What the envelope holds, which may be junk.
    function openEnvelope(
        bytes32 job,
        Envelopes calldata envelopes,
        uint256 seat,
        uint256[2] calldata seatKey,
        Opening calldata opening
    ) external view returns (uint256 key);

    /// @notice Never reverts on the content of a ciphertext.
    /// @dev Assumes a shape that `request` accepted, a key in [1, order), at most 256 entries, and that `ciphertexts`
    /// holds the ciphertext of each entry, back to back, each of the shape's size.
    function rate(
        Shape calldata shape,
        bytes32 job,
        bytes32 seed,
        uint256 key,
        Entry[] calldata entries,
        bytes calldata ciphertexts
    ) external view returns (Verdict memory);

    /// @notice As `rate`, for a large job.
    function rateSketches(
        Shape calldata shape,
        SketchRating calldata rating,
        Entry[] calldata entries,
        bytes calldata ciphertexts
    ) external view returns (Verdict memory);

    /// @notice Reverts unless the response's sketch is false in the column that `plea` posts.
    /// @dev Assumes that the ciphertext, the encryption key and the roots are the job's.
    function checkStrike(Shape calldata shape, StrikeContext calldata context, Strike calldata plea) external view;

    /// @notice An upper bound on the gas that `rate` uses inside this contract, whatever a full committee sent.
    function ratingGas(Shape calldata shape) external pure returns (uint256);
}
