// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IJudge} from "./interfaces/IJudge.sol";
import {Budget} from "./libraries/Budget.sol";
import {EnvelopeProofs} from "./libraries/EnvelopeProofs.sol";
import {Rating} from "./libraries/Rating.sol";
import {RatingCosts} from "./libraries/RatingCosts.sol";
import {Responses} from "./libraries/Responses.sol";
import {Sketches} from "./libraries/Sketches.sol";
import {Entry, Envelopes, Opening, Shape, SketchRating, Strike, StrikeContext, Verdict} from "./Types.sol";

/// @notice Opens and rates sealed responses, for public jobs, contests and strikes. It keeps no state.
contract Judge is IJudge {
    /// @inheritdoc IJudge
    function checkEnvelopes(bytes32 job, Envelopes calldata envelopes) external view {
        EnvelopeProofs.check(job, envelopes);
    }

    /// @inheritdoc IJudge
    function openEnvelope(
        bytes32 job,
        Envelopes calldata envelopes,
        uint256 seat,
        uint256[2] calldata seatKey,
        Opening calldata opening
    ) external view returns (uint256 key) {
        return EnvelopeProofs.open(job, envelopes, seat, seatKey, opening);
    }

    /// @inheritdoc IJudge
    function rate(
        Shape calldata shape,
        bytes32 job,
        bytes32 seed,
        uint256 key,
        Entry[] calldata entries,
        bytes calldata ciphertexts
    ) external view returns (Verdict memory) {
        return _rate(Rating.rated(shape), _opener(shape, job, key), seed, entries, ciphertexts);
    }

    /// @inheritdoc IJudge
    function rateSketches(
        Shape calldata shape,
        SketchRating calldata rating,
        Entry[] calldata entries,
        bytes calldata ciphertexts
    ) external view returns (Verdict memory) {
        Responses.Opener memory opener = _opener(shape, rating.job, rating.key);
        (opener.sumWidth, opener.uploads, opener.struck) = (shape.width, rating.uploads, rating.struck);
        return _rate(Rating.rated(shape), opener, rating.seed, entries, ciphertexts);
    }

    /// @inheritdoc IJudge
    function checkStrike(Shape calldata shape, StrikeContext calldata context, Strike calldata plea) external view {
        Sketches.checkStrike(shape, context, plea);
    }

    /// @inheritdoc IJudge
    function ratingGas(Shape memory shape) external pure returns (uint256) {
        return RatingCosts.bound(shape);
    }

    function _rate(
        Shape memory rated,
        Responses.Opener memory opener,
        bytes32 seed,
        Entry[] calldata entries,
        bytes calldata ciphertexts
    ) private view returns (Verdict memory) {
        opener.ratedSize = uint256(rated.length) * rated.width / 8;
        uint256[] memory order = Responses.tieOrder(entries, seed, opener.key);
        return Rating.rate(rated, Responses.open(opener, order, entries, ciphertexts), order);
    }

    function _opener(Shape memory shape, bytes32 job, uint256 key)
        private
        pure
        returns (Responses.Opener memory opener)
    {
        (opener.job, opener.key, opener.size) = (job, key, Budget.responseSize(shape));
    }
}
