// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bitmap} from "../libraries/Bitmap.sol";
import {Curve} from "../libraries/Curve.sol";
import {Field} from "../libraries/Field.sol";
import {Messages} from "../libraries/Messages.sol";
import {Kind} from "../libraries/StoredTerms.sol";
import {Transcript} from "../libraries/Transcript.sol";
import {Entry, Verdict} from "../Types.sol";
import {Jobs} from "./Jobs.sol";

/// @notice What private and public jobs share in reaching a verdict, and the compensation that follows it.
abstract contract Outcomes is Jobs {
    using Bitmap for uint256;

    event Compensated(uint256 indexed job, bool finished);

    /// @notice Job {job} owes no compensation.
    error NothingToCompensate(uint256 job);

    /// @notice Serves the proposers that the job's end had no room for.
    function compensate(uint256 id, Entry[] calldata entries) external {
        Job storage job = _jobs[id];
        require(_isFinal(job), WrongPhase(id));
        require(job.owesCompensation, NothingToCompensate(id));
        Transcript.check(job.transcript, job.seed, entries);

        _compensate(id, entries);
    }

    /// @dev The requester's turn: from the last response or the deadline, until it has forfeited.
    function _requestersTurn(uint256 id) internal view returns (Job storage job) {
        job = _requestersAt(id, Phase.Drawn);
        if (job.responses < job.terms.committee) _checkAfter(job.deadline);
    }

    function _forfeitOverdue(uint256 id) internal {
        Job storage job = _at(id, Phase.Drawn);
        _checkAfter(_revealDeadline(job));
        _checkRequesterWarned(id);
        job.forfeited = true;
    }

    function _checkResponses(Job storage job, Entry[] calldata entries, bytes calldata ciphertexts) internal view {
        Transcript.check(job.transcript, job.seed, entries);
        Transcript.checkCiphertexts(entries, ciphertexts, job.terms.responseSize());
    }

    /// @dev Assumes `_checkResponses`.
    function _rate(uint256 id, uint256 key, Entry[] calldata entries, bytes calldata ciphertexts)
        internal
        view
        returns (Verdict memory verdict)
    {
        Job storage job = _jobs[id];
        verdict = _askJudge(id, key, entries, ciphertexts);
        if (job.terms.committee < _earningCommittee || job.terms.isRound()) verdict.earnsReputation = false;
    }

    function _askJudge(uint256 id, uint256 key, Entry[] calldata entries, bytes calldata ciphertexts)
        internal
        view
        virtual
        returns (Verdict memory)
    {
        bytes32 seed = _tieSeed(_jobs[id], entries);
        return judge.rate(_jobs[id].terms.shape(), Messages.context(id), seed, key, entries, ciphertexts);
    }

    function _record(Job storage job, Verdict memory verdict) internal {
        job.marks.setGood(job.terms.committee, verdict.good);
        job.earnsReputation = verdict.earnsReputation;
        // Few proposers are computers, and asking is cheaper than filling the slot.
        if (_isComputer(block.coinbase)) (job.concluder, job.owesCompensation) = (block.coinbase, true);
    }

    /// @dev A key at or above the order would fit too, and would let its holder choose among several tie orders.
    function _isKey(Job storage job, uint256 key) internal view returns (bool) {
        return key < Field.ORDER && Curve.digest(Curve.mul(Curve.generator(), key)) == job.keyDigest;
    }

    /// @dev The calldata of a step that brings a job's entries.
    function _sizeWith(Entry[] calldata entries) internal pure returns (uint256) {
        return 100 + 128 * entries.length;
    }

    /// @dev There is a proposer for each response and for the verdict, and a requester that did not forfeit.
    function _compensate(uint256 id, Entry[] calldata entries) internal {
        Job storage job = _jobs[id];
        address[] memory inclusions = new address[](entries.length + (job.forfeited ? 1 : 2));
        for (uint256 i; i < entries.length; ++i) {
            inclusions[i] = entries[i].proposer;
        }
        inclusions[entries.length] = job.concluder;
        if (!job.forfeited) inclusions[entries.length + 1] = job.terms.requester;

        uint256 next = registry.compensate(inclusions, job.compensated, _good(job).count(), entries.length);
        bool finished = next == inclusions.length;
        job.owesCompensation = !finished;
        if (!finished) job.compensated = uint16(next); // at most 258
        emit Compensated(id, finished);
    }

    /// @dev A requester knows a later round's seed before it picks its key, and a large job's before it picks its salt.
    /// It could pick one with which its own seats win every tie, but it does not know the other seats' nullifiers.
    function _tieSeed(Job storage job, Entry[] calldata entries) internal view returns (bytes32) {
        if (job.terms.kind != Kind.LaterRound && !job.terms.isLarge()) return job.seed;
        uint256 authors;
        for (uint256 i; i < entries.length; ++i) {
            authors ^= entries[i].author;
        }
        return keccak256(abi.encode(job.seed, authors));
    }
}
