// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {IBeacon} from "../interfaces/IBeacon.sol";
import {IJudge} from "../interfaces/IJudge.sol";
import {Bitmap} from "../libraries/Bitmap.sol";
import {Marks} from "../libraries/Marks.sol";
import {INPUTS, StoredTerms} from "../libraries/StoredTerms.sol";
import {Payments} from "../Payments.sol";
import {Registry} from "../Registry.sol";
import {Rules} from "../Types.sol";
import {Fees} from "./Fees.sol";

/// @notice The state of private and public jobs, each job's money, and the checks that every step shares.
/// @dev A deadline is the last block of a window. Every payment comes out of one job's `held` or `fees`.
/// A contract and its parts share this storage, so what they inherit from declares no other.
abstract contract Jobs is Payments, Fees {
    enum Phase {
        None,
        Requested,
        Drawn,
        Revealed,
        Convicted, // a contest was upheld; `close` follows
        Closed, // the outcome is final; claims and releases are open
        Ended,
        // A job that uses a store passes through these, between its draw and `Drawn`.
        Sharing, // the key of its inputs is due
        Uploading // seats send their results to the store, until the requester accepts them
    }

    struct Job {
        StoredTerms terms;
        // One slot, which most steps write.
        Phase phase;
        uint40 deadline;
        uint40 graceEnd; // of this phase's notice; zero without one
        uint96 fees; // what is left of the prepaid fees
        uint16 responses;
        uint16 unclaimed; // rewards that are set aside
        uint8 height; // of the weight tree at the request
        bool earnsReputation;
        bool forfeited;
        bool canSlash;
        bool owesCompensation; // before the close: whether a computer proposed a response's or a verdict's block
        // One slot, which most jobs leave empty.
        address concluder; // the proposer who included the verdict, if it is registered
        uint16 compensated; // inclusions that are served
        bool rated; // by the contract, in an upheld contest
        uint16 rounds; // of the cohort that this job is the first round of
        uint16 opened; // of those rounds
        uint32 lastRound; // the newest of them
        bytes32 keyDigest;
        bytes32 seed; // the beacon's ticket until the draw
        bytes32 transcript;
        Marks marks;
        uint256 declined; // seats of a private job
        uint24[256] members;
        // Only private jobs use the rest.
        uint256 challengers; // seats whose contest was upheld
        uint256 committeeRoot;
        uint256 responseRoot; // zero until someone needs it
        // Until the reveal, the public inputs that all responses share, folded. From then on, the envelopes' digest
        // and the good root: a slot that is in use costs a quarter of an empty one.
        uint256[2] phased;
        uint256[32] nullifiers; // of the responses until the close, and then of the settlements
        // Only large jobs use these.
        uint16 rows; // numbers in a column of a result
        uint16 uploads; // that the requester accepted
        bytes32 sketchSeed;
        uint256 struck; // responses
    }

    /// @dev What a payment costs, and what `_refund` does, for the steps that are repaid before them.
    uint256 internal constant PAYMENT_GAS = 10_000;
    uint256 internal constant REFUND_GAS = 25_500;

    Registry public immutable registry;
    IBeacon public immutable beacon;
    IJudge public immutable judge;
    uint256 internal immutable _grace;
    uint256 internal immutable _horizon;
    uint256 internal immutable _earningCommittee;

    mapping(uint256 id => Job) internal _jobs;

    /// @dev A public job has no regIDs and no root. A cohort's later round logs its root, but not its regIDs.
    event Drawn(uint256 indexed job, bytes32 seed, uint32[] members, uint256[] regIds, uint256 root);
    /// @notice A penalty can fall after block `graceEnd`, unless the step that is overdue is taken first.
    event Noticed(uint256 indexed job, uint256 graceEnd);
    event RelayerPaid(uint256 indexed job, uint256 amount);
    event Refunded(uint256 indexed job, uint256 amount);

    /// @notice Job {job} does not exist, or is not at this step.
    error WrongPhase(uint256 job);
    /// @notice It is too late: this step was open until block {deadline}.
    error TooLate(uint256 deadline);
    /// @notice It is too early: this step opens after block {deadline}.
    error TooEarly(uint256 deadline);
    /// @notice Nobody in job {job} can be penalised without a notice; give one, and wait out its grace.
    error NoticeNeeded(uint256 job);
    /// @notice Only the requester, {requester}, may do this.
    error NotRequester(address requester);
    /// @notice {account} does not hold seat {seat} of this job.
    error NotSeatHolder(address account, uint256 seat);

    constructor(Registry registry_, IBeacon beacon_, IJudge judge_, Rules memory rules_) Fees(rules_.costs) {
        registry = registry_;
        beacon = beacon_;
        judge = judge_;
        _grace = rules_.grace;
        _horizon = rules_.horizon;
        _earningCommittee = rules_.earningCommittee;
    }

    /* PHASES */

    function _enter(Job storage job, Phase phase, uint256 window) internal {
        job.phase = phase;
        job.deadline = uint40(block.number + window); // 35,000 years of one-second blocks
        job.graceEnd = 0;
    }

    function _enterDrawn(Job storage job, bytes32 seed, uint32[] memory members) internal {
        if (job.terms.inStore & INPUTS == 0) _enterWork(job);
        else _enter(job, Phase.Sharing, job.terms.revealWindow);
        job.seed = seed;
        job.transcript = seed;
        _storeMembers(job.members, members);
    }

    function _enterWork(Job storage job) internal {
        _enter(job, job.terms.isLarge() ? Phase.Uploading : Phase.Drawn, job.terms.respondWindow);
    }

    /// @dev Ten to a slot, as Solidity packs them, but with one write for each slot. A member's number has 24 bits.
    function _storeMembers(uint24[256] storage slots, uint32[] memory members) private {
        unchecked {
            for (uint256 first; first < members.length; first += 10) {
                uint256 word;
                for (uint256 seat = Math.min(first + 10, members.length); seat > first; --seat) {
                    word = (word << 24) | members[seat - 1];
                }
                assembly ("memory-safe") {
                    sstore(add(slots.slot, div(first, 10)), word)
                }
            }
        }
    }

    function _giveNotice(uint256 id) internal {
        uint256 graceEnd = block.number + _grace;
        _jobs[id].graceEnd = uint40(graceEnd);
        emit Noticed(id, graceEnd);
    }

    function _stopSlashingIfDone(uint256 id) internal {
        Job storage job = _jobs[id];
        if (job.canSlash && (job.responses == job.terms.committee || _unexcused(job) == 0)) _stopSlashing(id);
    }

    function _stopSlashing(uint256 id) internal {
        _jobs[id].canSlash = false;
        registry.endJob(id);
    }

    /* MONEY */

    /// @dev Takes a fee for the caller out of the prepaid ones. The caller is paid last, once the books are in order.
    function _charge(uint256 id, uint256 amount, uint256 limit) internal returns (uint256 fee) {
        Job storage job = _jobs[id];
        _isLaterStep = true;
        fee = Math.min(Math.min(amount, limit), job.fees);
        unchecked {
            job.fees -= uint96(fee);
        }
    }

    function _chargeTariff(uint256 id, uint256 tariff, uint256 ceiling) internal returns (uint256 fee) {
        fee = _charge(id, tariff, ceiling);
        emit RelayerPaid(id, fee);
    }

    /// @dev Ends a small step by repaying its gas.
    function _repay(uint256 id, uint256 gasAtStart, uint256 size) internal {
        _pay(msg.sender, _charge(id, _costSince(gasAtStart, size), _jobs[id].terms.relayFee));
    }

    /// @dev For a step that the requester could have taken itself.
    function _chargeUnlessRequester(uint256 id, uint256 amount, uint256 limit) internal returns (uint256) {
        return msg.sender == _jobs[id].terms.requester ? 0 : _charge(id, amount, limit);
    }

    function _spend(Job storage job, uint256 amount) internal {
        job.terms.held -= SafeCast.toUint96(amount);
    }

    /// @dev Burns `burnt`, keeps the unclaimed rewards and `keptFees`, and returns the rest to the requester.
    function _refund(uint256 id, uint256 burnt, uint256 keptFees) internal {
        Job storage job = _jobs[id];
        uint256 spare = job.terms.held - burnt - uint256(job.unclaimed) * job.terms.reward;
        uint256 refund = spare + job.fees - keptFees;
        _spend(job, burnt + spare);
        job.fees = uint96(keptFees); // no more than it was
        if (refund != 0) emit Refunded(id, refund);
        _pay(BURN, burnt);
        _pay(job.terms.requester, refund);
    }

    /// @dev So that a job in which all goes well needs no sweep.
    function _refundIfDone(uint256 id) internal {
        Job storage job = _jobs[id];
        if (job.phase == Phase.Closed && !_isAtStake(job)) _refund(id, 0, 0);
    }

    /// @dev What is left of the escrow once it has paid the responders that the rewards do not cover.
    function _escrowLeft(Job storage job) internal view returns (uint256) {
        return job.terms.held - Math.max(job.responses, job.terms.rewarded) * job.terms.reward;
    }

    /* CHECKS */

    function _at(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _jobs[id];
        require(job.phase == phase, WrongPhase(id));
    }

    function _requestersAt(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _at(id, phase);
        require(msg.sender == job.terms.requester, NotRequester(job.terms.requester));
    }

    function _inWindow(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _at(id, phase);
        _checkNotAfter(job.deadline);
    }

    function _afterWindow(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _at(id, phase);
        _checkAfter(job.deadline);
    }

    function _checkAfter(uint256 deadline) internal view {
        require(block.number > deadline, TooEarly(deadline));
    }

    function _checkNotAfter(uint256 deadline) internal view {
        require(block.number <= deadline, TooLate(deadline));
    }

    /// @dev A deadline proves nothing alone: the chain may have halted, and filled the gap with empty blocks.
    function _checkGraceOver(uint256 id) internal view {
        uint256 graceEnd = _jobs[id].graceEnd;
        require(graceEnd != 0, NoticeNeeded(id));
        _checkAfter(graceEnd);
    }

    /// @dev A requester needs no notice of its own loss.
    function _checkRequesterWarned(uint256 id) internal view {
        if (msg.sender != _jobs[id].terms.requester) _checkGraceOver(id);
    }

    function _checkHolder(Job storage job, uint256 seat, address account) internal view returns (uint32 member) {
        require(seat < job.terms.committee, NotSeatHolder(account, seat));
        member = job.members[seat];
        require(registry.accountOf(member) == account, NotSeatHolder(account, seat));
    }

    function _isFinal(Job storage job) internal view returns (bool) {
        return job.phase == Phase.Closed || job.phase == Phase.Ended;
    }

    /// @dev Whether the job has a committee, and waits for its requester before it takes responses.
    function _isPreparing(Job storage job) internal view returns (bool) {
        return job.phase >= Phase.Sharing;
    }

    /// @dev With a store, a requester can choose who gives a result once it knows the committee. That saves it nothing.
    function _unearned(Job storage job, uint256 earned) internal view returns (uint256) {
        return job.terms.inStore == 0 ? 0 : Math.saturatingSub(job.terms.rewarded, earned) * job.terms.reward;
    }

    /// @dev Whether a seat of a closed job can still lose a reward or its stake.
    function _isAtStake(Job storage job) internal view returns (bool) {
        return job.unclaimed != 0 || (job.canSlash && block.number <= job.terms.horizon);
    }

    function _isComputer(address account) internal view returns (bool) {
        return registry.memberOf(account) != 0;
    }

    /// @dev Whether a job whose draw is overdue could have been drawn.
    function _hadSeed(Job storage job) internal view returns (bool) {
        return beacon.wasAvailable(uint256(job.seed), job.deadline);
    }

    function _revealDeadline(Job storage job) internal view returns (uint256) {
        return uint256(job.deadline) + job.terms.revealWindow;
    }

    function _unexcused(Job storage job) internal view returns (uint256) {
        return Bitmap.full(job.terms.committee) & ~(_settled(job) | job.declined);
    }

    function _good(Job storage job) internal view returns (uint256) {
        return job.marks.good(job.terms.committee);
    }

    function _settled(Job storage job) internal view returns (uint256) {
        return job.marks.settled(job.terms.committee);
    }

    function _markSettled(Job storage job, uint256 seats) internal {
        job.marks.setSettled(job.terms.committee, _settled(job) | seats);
    }
}
