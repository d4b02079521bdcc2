// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IJudge} from "./interfaces/IJudge.sol";
import {EnvelopeProofs} from "./libraries/EnvelopeProofs.sol";
import {Rating} from "./libraries/Rating.sol";
import {RatingCosts} from "./libraries/RatingCosts.sol";
import {Responses} from "./libraries/Responses.sol";
import {Entry, Envelopes, Opening, Shape, Verdict} from "./Types.sol";

/// @notice Opens and rates sealed responses, for public jobs and for contests. It keeps no state.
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
        uint256[] memory order = Responses.tieOrder(entries, seed, key);
        Responses.Opener memory opener = Responses.Opener(job, key, Responses.size(shape));
        uint256[][] memory results = Responses.open(opener, order, entries, ciphertexts);
        return Rating.rate(shape, results, order);
    }

    /// @inheritdoc IJudge
    function ratingGas(Shape calldata shape) external pure returns (uint256) {
        return RatingCosts.bound(shape);
    }
}
