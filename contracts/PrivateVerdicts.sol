// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Jobs} from "./jobs/Jobs.sol";
import {Proofs} from "./jobs/Proofs.sol";
import {Uploads} from "./jobs/Uploads.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {Curve} from "./libraries/Curve.sol";
import {Field} from "./libraries/Field.sol";
import {Messages} from "./libraries/Messages.sol";
import {Kind} from "./libraries/StoredTerms.sol";
import {TermsLib} from "./libraries/TermsLib.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Registry} from "./Registry.sol";
import {RewardPools} from "./RewardPools.sol";
import {Entry, Envelopes, Opening, Rules, Verdict} from "./Types.sol";

/// @notice A part of `PrivateJobs`: accept, strike, reveal, contest and close. At its own address it has no jobs.
contract PrivateVerdicts is Uploads {
    using Bitmap for uint256;

    /// @notice A seat's case against a reveal. `entries` and `ciphertexts` may be empty if its envelope is junk.
    struct Contest {
        uint256 seat;
        uint256[2] seatKey;
        Envelopes envelopes;
        Opening opening;
        Entry[] entries;
        bytes ciphertexts;
    }

    event Revealed(uint256 indexed job, Verdict verdict, Envelopes envelopes);
    event GoodRootPosted(uint256 indexed job, uint256 root);
    /// @param key The decryption key, now public; zero if the envelope was junk.
    event Contested(uint256 indexed job, uint256 seat, bool upheld, uint256 key, Verdict verdict);
    event RootContested(uint256 indexed job);
    event Closed(uint256 indexed job, bool forfeited, bool pooled, uint256 goodRoot);

    /// @notice The good set names a response that does not exist or more than the terms reward, or is empty and has a
    /// root.
    error InvalidGoodSet();
    /// @notice This job cannot earn reputation: its terms or its number of responses rule that out.
    error CannotEarnReputation();
    /// @notice A reveal needs one envelope for each of the {committee} seats, not {count}.
    error WrongEnvelopeCount(uint256 count, uint256 committee);
    /// @notice A contest takes a bond of exactly {bond} wei, not {sent}.
    error WrongBond(uint256 sent, uint256 bond);
    /// @notice These are not the envelopes that the requester revealed.
    error WrongEnvelopes();
    /// @notice This is not the public key that the seat's computer registered.
    error WrongSeatKey();
    /// @notice Seat {seat} has won a contest of this job already.
    error AlreadyContested(uint256 seat);
    /// @notice The reveal posted no root, or that of its good set.
    error RootIsRight();

    constructor(
        Registry registry_,
        IBeacon beacon_,
        IJudge judge_,
        Rules memory rules_,
        Groth16Verifier verifier_,
        IPoseidon poseidon_,
        RewardPools pools_,
        uint256 contestBond_
    ) Jobs(registry_, beacon_, judge_, rules_) Proofs(verifier_, poseidon_, pools_, contestBond_) {}

    /// @notice As the other `reveal`, but it leaves the good root for `close` to build.
    function reveal(uint256 id, bytes32 transcript, Verdict calldata verdict, Envelopes calldata envelopes) external {
        reveal(id, transcript, verdict, envelopes, 0);
    }

    /// @notice Posts the requester's rating, and the key with which each seat can check it.
    /// @param transcript Of the responses that were rated, and in a large job of the strikes. After a reorg, the same
    /// bitmap could name other responses, or count on a strike that is gone.
    /// @param goodRoot Of the good regID2s, which saves hashing them on chain. Anyone can contest it.
    function reveal(
        uint256 id,
        bytes32 transcript,
        Verdict calldata verdict,
        Envelopes calldata envelopes,
        uint256 goodRoot
    ) public {
        Job storage job = _requestersTurn(id);
        require(transcript == _withStrikes(job), Transcript.WrongResponses());
        _checkVerdict(job, verdict, goodRoot);
        uint256 committee = job.terms.committee;
        require(envelopes.sealedKeys.length == committee, WrongEnvelopeCount(envelopes.sealedKeys.length, committee));
        judge.checkEnvelopes(Messages.context(id), envelopes);

        _enter(job, Phase.Revealed, job.terms.contestWindow);
        _record(job, verdict);
        job.phased[ENVELOPE_DIGEST] = uint256(keccak256(abi.encode(envelopes)));
        job.phased[GOOD_ROOT] = goodRoot;
        emit Revealed(id, verdict, envelopes);
        if (goodRoot != 0) emit GoodRootPosted(id, goodRoot);
    }

    /// @notice Opens the caller's envelope in public and has the job rated on chain. If the reveal was right, the bond
    /// is burnt. Otherwise the first contest that rates the job wins the bounty. One over a junk envelope convicts too,
    /// but is only repaid its gas, and so is one that comes second.
    function contest(uint256 id, Contest calldata plea) external payable {
        uint256 gasAtStart = gasleft();
        Job storage job = _jobs[id];
        require(job.phase == Phase.Revealed || job.phase == Phase.Convicted, WrongPhase(id));
        require(msg.value == contestBond, WrongBond(msg.value, contestBond));
        uint256 key = _openEnvelope(id, plea);
        require(!job.challengers.has(plea.seat), AlreadyContested(plea.seat));
        uint256 size = 500 + 32 * uint256(job.terms.committee);
        if (key != 0) {
            _checkResponses(job, plea.entries, plea.ciphertexts);
            if (!job.rated) return _judge(id, plea.seat, key, _rate(id, key, plea.entries, plea.ciphertexts));
            size += _sizeWith(plea.entries) + _billedBytes(plea.ciphertexts);
        }

        if (job.phase == Phase.Revealed) _convict(job, Verdict(0, false));
        job.challengers |= 1 << plea.seat;
        emit Contested(id, plea.seat, true, key, Verdict(_good(job), job.earnsReputation));
        _pay(msg.sender, msg.value + _charge(id, _costSince(gasAtStart, size), _spareFees(job, job.responses)));
    }

    /// @notice Convicts a requester whose good root is not that of its own good set. It takes no key, seat or bond, and
    /// is repaid its gas.
    function contestRoot(uint256 id, Entry[] calldata entries) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _at(id, Phase.Revealed);
        Transcript.check(job.transcript, job.seed, entries);
        uint256 posted = job.phased[GOOD_ROOT];
        require(posted != 0 && posted != _rootOf(entries, _good(job)), RootIsRight());

        _convict(job, Verdict(0, false));
        emit RootContested(id);
        _pay(msg.sender, _charge(id, _costSince(gasAtStart, _sizeWith(entries)), _spareFees(job, job.responses)));
    }

    /// @notice Makes the outcome final and opens claims: after the contest window, or when an overdue reveal's
    /// notice has run out. If the reveal stood, the escrow goes back; else it pays every responder, and is lost.
    /// @param entries May be empty unless `closeNeedsEntries`.
    function close(uint256 id, Entry[] calldata entries) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _jobs[id];
        _decide(id);
        uint256 size = 100;
        if (closeNeedsEntries(id)) {
            Transcript.check(job.transcript, job.seed, entries);
            size = _sizeWith(entries);
        }
        uint256 burnt = job.forfeited ? _escrowLeft(job) : 0;
        burnt += _unearned(job, job.forfeited ? job.responses : _good(job).count());

        _enter(job, Phase.Closed, job.terms.claimWindow);
        _conclude(id, entries);

        uint256 settlements = !_isAtStake(job) ? 0 : _mustRelease(job) ? job.responses : job.unclaimed;
        uint256 cost = _costSince(gasAtStart + REFUND_GAS, size);
        uint256 fee = _chargeUnlessRequester(id, cost, _spareFees(job, settlements));
        // One more fee stays for a notice.
        _refund(id, burnt, _isAtStake(job) ? Math.min(job.fees, (settlements + 1) * job.terms.relayFee) : 0);
        _pay(msg.sender, fee);
    }

    /// @notice False if the reveal and its root stand, every seat responded, and nobody is pooled or compensated.
    function closeNeedsEntries(uint256 id) public view returns (bool) {
        Job storage job = _jobs[id];
        if (job.phase != Phase.Revealed || job.phased[GOOD_ROOT] == 0) return true;
        return job.terms.kind != Kind.Direct || _mustRelease(job) || _compensates(job);
    }

    function _checkVerdict(Job storage job, Verdict calldata verdict, uint256 goodRoot) private view {
        require(verdict.good >> job.responses == 0 && verdict.good.count() <= job.terms.rewarded, InvalidGoodSet());
        require(goodRoot == 0 || verdict.good != 0, InvalidGoodSet());
        Field.check(goodRoot);
        if (!verdict.earnsReputation) return;
        bool canEarn = TermsLib.canEarnReputation(job.terms.shape(), job.responses, _earningCommittee);
        require(canEarn && !job.terms.isRound(), CannotEarnReputation());
    }

    /// @return The job's decryption key, or zero if the envelope holds anything else.
    function _openEnvelope(uint256 id, Contest calldata plea) private view returns (uint256) {
        Job storage job = _jobs[id];
        _checkHolder(job, plea.seat, msg.sender);
        require(Curve.digest(plea.seatKey) == registry.keyDigestOf(job.members[plea.seat]), WrongSeatKey());
        require(uint256(keccak256(abi.encode(plea.envelopes))) == job.phased[ENVELOPE_DIGEST], WrongEnvelopes());
        uint256 key = judge.openEnvelope(Messages.context(id), plea.envelopes, plea.seat, plea.seatKey, plea.opening);
        return _isKey(job, key) ? key : 0;
    }

    /// @dev A requester that is convicted already has no reveal left to be right about.
    function _judge(uint256 id, uint256 seat, uint256 key, Verdict memory verdict) private {
        Job storage job = _jobs[id];
        bool upheld = job.phase == Phase.Convicted || verdict.good != _good(job)
            || verdict.earnsReputation != job.earnsReputation;
        emit Contested(id, seat, upheld, key, verdict);
        if (!upheld) {
            _pay(BURN, msg.value);
            return;
        }

        _convict(job, verdict);
        job.rated = true;
        job.challengers |= 1 << seat;
        _spend(job, job.terms.bounty);
        _pay(msg.sender, msg.value + job.terms.bounty);
    }

    function _convict(Job storage job, Verdict memory verdict) private {
        // A new window, or a lesser conviction in the last block could shut out a full contest.
        if (job.phase == Phase.Revealed) _enter(job, Phase.Convicted, job.terms.contestWindow);
        job.phased[GOOD_ROOT] = 0;
        job.concluder = address(0);
        _record(job, verdict);
    }

    /// @dev Checks that the outcome is final. A conviction waits out its window too, for the contests on their way.
    function _decide(uint256 id) private {
        Job storage job = _jobs[id];
        if (job.phase == Phase.Revealed || job.phase == Phase.Convicted) {
            _checkAfter(job.deadline);
            job.forfeited = job.phase == Phase.Convicted;
        } else {
            _forfeitOverdue(id);
            delete job.phased;
        }
    }

    function _conclude(uint256 id, Entry[] calldata entries) private {
        Job storage job = _jobs[id];
        bool compensates = _compensates(job);
        bool pooled = _placeRewards(id, entries);
        // Built now only if a seat must release, so that its relay fee need not pay for the tree.
        if (_mustRelease(job)) _openReleases(id, entries);
        job.owesCompensation = false;
        if (compensates) _compensate(id, entries);
        _stopSlashingIfDone(id);
        emit Closed(id, job.forfeited, pooled, job.phased[GOOD_ROOT]);
    }

    /// @dev Moves the rewards to a pool, or sets them aside for claims. A full pool takes none. Only a cohort pools
    /// those of a forfeit, since a release would show who answered that round.
    function _placeRewards(uint256 id, Entry[] calldata entries) private returns (bool pooled) {
        Job storage job = _jobs[id];
        uint256 paid = job.forfeited ? Bitmap.full(job.responses) : _good(job);
        uint256 count = paid.count();
        uint256 pool = (uint256(job.terms.reward) << 1) | (job.earnsReputation ? 1 : 0);
        pooled = job.terms.isRound() || (job.terms.kind == Kind.Pooled && !job.forfeited);
        if (pooled && count != 0 && pools.hasRoom(pool, count)) {
            _spend(job, count * job.terms.reward);
            job.phased[GOOD_ROOT] = 0;
            if (job.earnsReputation) registry.addPooledSeats(_committee(job));
            pools.append{value: count * job.terms.reward}(pool, id, _regIds(entries, paid));
            return true;
        }
        job.unclaimed = uint16(count); // at most 256
        if (_good(job) != 0 && job.phased[GOOD_ROOT] == 0) job.phased[GOOD_ROOT] = _rootOf(entries, _good(job));
        return false;
    }

    function _mustRelease(Job storage job) private view returns (bool) {
        bool lacksResponses = job.responses != 0 && job.responses < job.terms.committee;
        return _paysReleases(job) || (lacksResponses && job.terms.kind != Kind.LaterRound);
    }

    function _compensates(Job storage job) private view returns (bool) {
        return job.earnsReputation && (job.owesCompensation || _isComputer(job.terms.requester));
    }

    /// @dev The fees that remain once this many settlements have theirs.
    function _spareFees(Job storage job, uint256 settlements) private view returns (uint256) {
        return Math.saturatingSub(job.fees, settlements * job.terms.relayFee);
    }
}
