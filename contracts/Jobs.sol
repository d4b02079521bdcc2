// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {Budget} from "./libraries/Budget.sol";
import {Curve} from "./libraries/Curve.sol";
import {Field} from "./libraries/Field.sol";
import {Messages} from "./libraries/Messages.sol";
import {StoredTerms, toStored} from "./libraries/StoredTerms.sol";
import {TermsLib} from "./libraries/TermsLib.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Payments} from "./Payments.sol";
import {Registry} from "./Registry.sol";
import {Entry, Limits, Terms, Verdict} from "./Types.sol";

/// @notice What private and public jobs share: the request, the draw, declining, slashing and each job's money.
/// @dev A deadline is the last block in which its step is accepted. Every payment comes out of one job's `balance`.
abstract contract Jobs is Payments {
    using Bitmap for uint256;

    enum Phase {
        None,
        Requested,
        Drawn,
        Revealed,
        Convicted, // a contest was upheld; `close` follows
        Closed, // the outcome is final; claims and releases are open
        Ended
    }

    struct Job {
        StoredTerms terms;
        // One slot, which most steps write.
        Phase phase;
        uint40 deadline;
        uint112 balance;
        uint16 responses;
        uint16 unclaimed; // rewards that are set aside
        uint16 compensated; // inclusions that are served
        uint8 height; // of the weight tree at the request
        bool earnsReputation;
        bool forfeited;
        bool canSlash;
        address concluder; // the proposer who included the verdict
        bytes32 keyDigest;
        bytes32 seed; // the beacon's ticket until the draw
        bytes32 transcript;
        uint256 good;
        uint256 settled; // seats that responded in public, claimed, released or were slashed
        uint256 declined;
        uint24[256] members;
    }

    Registry public immutable registry;
    IBeacon public immutable beacon;
    IJudge public immutable judge;

    Limits internal _limits;
    mapping(uint256 id => Job) internal _jobs;

    event Requested(
        uint256 indexed job,
        address requester,
        Terms terms,
        uint256[2] encryptionKey,
        bytes32 keySalt,
        uint256 ticket,
        bytes task
    );
    /// @dev A public job has no regIDs and no root.
    event Drawn(uint256 indexed job, bytes32 seed, uint32[] members, uint256[] regIds, uint256 root);
    event Expired(uint256 indexed job, uint256 penalty);
    event Responded(uint256 indexed job, uint256 author, uint256 regId, address proposer, bytes ciphertext);
    event Declined(uint256 indexed job, uint256 seat);
    event SeatSlashed(uint256 indexed job, uint256 seat);
    event Compensated(uint256 indexed job, bool finished);

    /// @notice The beacon keeps a seed for {lifetime} blocks, which is less than the longest draw window.
    error DrawWindowTooLong(uint256 lifetime);
    /// @notice A task of {size} bytes is above the limit of {limit}.
    error TaskTooLarge(uint256 size, uint256 limit);
    /// @notice A step of this job could take {gas} gas and {size} bytes, too much for one transaction; make it smaller.
    error JobTooLarge(uint256 gas, uint256 size);
    /// @notice The request needs {needed} wei, not {sent}.
    error DepositTooLow(uint256 sent, uint256 needed);
    /// @notice Job {job} does not exist, or is not at this step.
    error WrongPhase(uint256 job);
    /// @notice It is too late: this step was open until block {deadline}.
    error TooLate(uint256 deadline);
    /// @notice It is too early: this step opens after block {deadline}.
    error TooEarly(uint256 deadline);
    /// @notice Only the requester, {requester}, may do this.
    error NotRequester(address requester);
    /// @notice {account} does not hold seat {seat} of this job.
    error NotSeatHolder(address account, uint256 seat);
    /// @notice Seat {seat} has answered or declined already.
    error SeatAnswered(uint256 seat);
    /// @notice A response to this job has {expected} bytes, not {size}.
    error WrongResponseSize(uint256 size, uint256 expected);
    /// @notice Seat {seat} of this job cannot be slashed.
    error NotSlashable(uint256 seat);
    /// @notice Job {job} owes no compensation.
    error NothingToCompensate(uint256 job);

    constructor(Registry registry_, IBeacon beacon_, IJudge judge_, Limits memory limits_) {
        require(limits_.longest.draw <= beacon_.lifetime(), DrawWindowTooLong(beacon_.lifetime()));
        registry = registry_;
        beacon = beacon_;
        judge = judge_;
        _limits = limits_;
    }

    /// @notice Opens a job. Send the deposit and the beacon's fee; anything above that comes back with the escrow.
    /// @param keySalt Only logged. With it, the requester's phrase gives the decryption key again.
    function request(Terms memory terms, uint256[2] memory encryptionKey, bytes32 keySalt, bytes calldata task)
        external
        payable
        returns (uint256 id)
    {
        require(task.length <= Budget.MAX_TASK_BYTES, TaskTooLarge(task.length, Budget.MAX_TASK_BYTES));
        Curve.check(encryptionKey);
        id = _open(terms);
        _jobs[id].keyDigest = Curve.digest(encryptionKey);
        emit Requested(id, msg.sender, terms, encryptionKey, keySalt, uint256(_jobs[id].seed), task);
    }

    /// @param proof What the beacon needs to be shown, if anything.
    function draw(uint256 id, bytes calldata proof) external {
        Job storage job = _inWindow(id, Phase.Requested);
        bytes32 seed = keccak256(abi.encode(beacon.seedOf(uint256(job.seed), proof), Messages.context(id)));
        // The registry numbers jobs in 32 bits.
        uint32[] memory members = registry.draw(uint32(id), job.height, seed, job.terms.committee);

        _enter(job, Phase.Drawn, job.terms.respondWindow);
        job.seed = seed;
        job.transcript = seed;
        for (uint256 seat; seat < members.length; ++seat) {
            job.members[seat] = uint24(members[seat]); // the registry has fewer than 2^24 members
        }
        (uint256[] memory regIds, uint256 root) = _seat(id, members);
        emit Drawn(id, seed, members, regIds, root);
    }

    /// @notice Refunds a job that was never drawn. If its seed was there to use, the rewards are burnt: else a
    /// requester could look at committee after committee for nothing.
    function expire(uint256 id) external {
        Job storage job = _afterWindow(id, Phase.Requested);
        bool shopped = beacon.wasAvailable(uint256(job.seed), job.deadline);
        uint256 penalty = shopped ? uint256(job.terms.rewarded) * job.terms.reward : 0;

        job.phase = Phase.Ended;
        registry.cancelDraw();
        _stopSlashing(id);
        emit Expired(id, penalty);
        _refund(job, penalty, 0);
    }

    /// @notice Keeps the stake of a seat that cannot get a response through. It does not count as a response.
    function decline(uint256 id, uint256 seat) external {
        Job storage job = _inWindow(id, Phase.Drawn);
        _checkUnanswered(job, seat);

        job.declined |= 1 << seat;
        emit Declined(id, seat);
    }

    function slash(uint256 id, uint256 seat) external {
        Job storage job = _jobs[id];
        require(job.phase >= Phase.Closed, WrongPhase(id));
        require(block.number > job.deadline, TooEarly(job.deadline));
        require(job.canSlash && _unexcused(job).has(seat), NotSlashable(seat));

        job.settled |= 1 << seat;
        _stopSlashingIfDone(id);
        emit SeatSlashed(id, seat);
        registry.slash(job.members[seat], msg.sender);
    }

    /// @notice Serves the proposers that the job's end had no room for.
    function compensate(uint256 id, Entry[] calldata entries) external {
        Job storage job = _jobs[id];
        require(job.phase >= Phase.Closed, WrongPhase(id));
        require(job.earnsReputation && job.compensated < _inclusionCount(job), NothingToCompensate(id));
        Transcript.check(job.transcript, job.seed, entries);

        _compensate(id, entries);
    }

    function limits() external view returns (Limits memory) {
        return _limits;
    }

    function stateOf(uint256 id) external view returns (Phase phase, uint256 deadline, uint256 balance) {
        Job storage job = _jobs[id];
        return (job.phase, job.deadline, job.balance);
    }

    /* WHAT THE TWO KINDS DO DIFFERENTLY */

    /// @dev Checks the terms that only this kind has, and returns the gas of its dearest step.
    function _admit(Terms memory terms, uint256 height) internal view virtual returns (uint256 gas);

    function _seat(uint256 id, uint32[] memory members) internal virtual returns (uint256[] memory, uint256 root);

    /* STEPS */

    function _open(Terms memory terms) private returns (uint256) {
        TermsLib.check(terms, _limits);
        (uint256 id, uint8 height) = registry.openJob(terms.shape.committee);
        (uint256 gas, uint256 size) = (_admit(terms, height), Budget.ratingBytes(terms.shape));
        require(gas <= Budget.MAX_GAS && size <= Budget.MAX_BYTES, JobTooLarge(gas, size));
        uint256 fee = beacon.fee();
        uint256 needed = TermsLib.deposit(terms) + fee;
        require(msg.value >= needed, DepositTooLow(msg.value, needed));

        Job storage job = _jobs[id];
        job.terms = toStored(terms, msg.sender);
        _enter(job, Phase.Requested, terms.windows.draw);
        job.balance = SafeCast.toUint112(msg.value - fee);
        job.height = height;
        job.canSlash = true;
        job.seed = bytes32(beacon.commit{value: fee}());
        return id;
    }

    function _enter(Job storage job, Phase phase, uint256 window) internal {
        job.phase = phase;
        job.deadline = uint40(block.number + window); // 35,000 years of one-second blocks
    }

    /// @dev Logs a response and returns the transcript that includes it.
    function _log(uint256 id, bytes32 transcript, Entry memory entry, bytes calldata ciphertext)
        internal
        returns (bytes32)
    {
        emit Responded(id, entry.author, entry.regId, entry.proposer, ciphertext);
        return Transcript.extend(transcript, entry.author, entry.regId, entry.proposer, entry.ciphertextHash);
    }

    /// @dev The last response closes the window, and so opens the requester's.
    function _count(Job storage job, uint256 added) internal {
        uint256 responses = job.responses + added;
        job.responses = uint16(responses); // each takes a seat or a seat's nullifier
        if (responses == job.terms.committee) job.deadline = uint40(block.number);
    }

    function _rate(uint256 id, uint256 key, Entry[] calldata entries, bytes calldata ciphertexts)
        internal
        view
        returns (Verdict memory)
    {
        Job storage job = _jobs[id];
        Transcript.check(job.transcript, job.seed, entries);
        Transcript.checkCiphertexts(entries, ciphertexts, job.terms.responseSize());
        return judge.rate(job.terms.shape(), Messages.context(id), job.seed, key, entries, ciphertexts);
    }

    function _record(Job storage job, Verdict memory verdict) internal {
        job.good = verdict.good;
        job.earnsReputation = verdict.earnsReputation;
        job.concluder = block.coinbase;
    }

    /// @dev What the end of every drawn job involves, whatever its outcome.
    function _conclude(uint256 id, Entry[] calldata entries) internal {
        if (_jobs[id].earnsReputation) _compensate(id, entries);
        _stopSlashingIfDone(id);
    }

    function _compensate(uint256 id, Entry[] calldata entries) private {
        Job storage job = _jobs[id];
        address[] memory inclusions = new address[](_inclusionCount(job));
        for (uint256 i; i < entries.length; ++i) {
            inclusions[i] = entries[i].proposer;
        }
        inclusions[entries.length] = job.concluder;
        if (!job.forfeited) inclusions[entries.length + 1] = job.terms.requester;

        uint256 next = registry.compensate(inclusions, job.compensated, job.good.count(), entries.length);
        job.compensated = uint16(next); // at most 258
        emit Compensated(id, next == inclusions.length);
    }

    function _stopSlashingIfDone(uint256 id) internal {
        Job storage job = _jobs[id];
        if (job.canSlash && (job.responses == job.terms.committee || _unexcused(job) == 0)) _stopSlashing(id);
    }

    function _stopSlashing(uint256 id) private {
        _jobs[id].canSlash = false;
        registry.endJob(id);
    }

    /* MONEY */

    function _spend(Job storage job, uint256 amount) internal {
        job.balance -= SafeCast.toUint112(amount);
    }

    /// @dev Burns `burnt`, keeps `kept`, and returns the rest of the job's balance to the requester.
    function _refund(Job storage job, uint256 burnt, uint256 kept) internal {
        uint256 refund = job.balance - burnt - kept;
        _spend(job, burnt + refund);
        _pay(BURN, burnt);
        _pay(job.terms.requester, refund);
    }

    /// @dev What is left of the escrow once it has paid the responders that the rewards do not cover.
    function _escrowLeft(Job storage job) internal view returns (uint256) {
        (uint256 responses, uint256 rewarded) = (job.responses, job.terms.rewarded);
        return job.terms.escrow - (responses > rewarded ? responses - rewarded : 0) * job.terms.reward;
    }

    /* CHECKS */

    function _at(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _jobs[id];
        require(job.phase == phase, WrongPhase(id));
    }

    function _inWindow(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _at(id, phase);
        _checkNotAfter(job.deadline);
    }

    function _afterWindow(uint256 id, Phase phase) internal view returns (Job storage job) {
        job = _at(id, phase);
        _checkAfter(job.deadline);
    }

    /// @dev The requester's turn: from the last response or the deadline, for the length of the reveal window.
    function _inRevealWindow(uint256 id) internal view returns (Job storage job) {
        job = _at(id, Phase.Drawn);
        require(msg.sender == job.terms.requester, NotRequester(job.terms.requester));
        if (job.responses < job.terms.committee) _checkAfter(job.deadline);
        _checkNotAfter(_revealDeadline(job));
    }

    function _revealDeadline(Job storage job) internal view returns (uint256) {
        return uint256(job.deadline) + job.terms.revealWindow;
    }

    function _checkAfter(uint256 deadline) internal view {
        require(block.number > deadline, TooEarly(deadline));
    }

    function _checkNotAfter(uint256 deadline) private view {
        require(block.number <= deadline, TooLate(deadline));
    }

    function _checkSize(bytes calldata ciphertext, uint256 size) internal pure {
        require(ciphertext.length == size, WrongResponseSize(ciphertext.length, size));
    }

    function _checkHolder(Job storage job, uint256 seat, address account) internal view {
        require(
            seat < job.terms.committee && registry.accountOf(job.members[seat]) == account,
            NotSeatHolder(account, seat)
        );
    }

    function _checkUnanswered(Job storage job, uint256 seat) internal view {
        _checkHolder(job, seat, msg.sender);
        require(_unexcused(job).has(seat), SeatAnswered(seat));
    }

    /// @dev A key at or above the order would fit too, and would let its holder choose among several tie orders.
    function _isKey(Job storage job, uint256 key) internal view returns (bool) {
        return key < Field.ORDER && Curve.digest(Curve.mul(Curve.generator(), key)) == job.keyDigest;
    }

    function _unexcused(Job storage job) private view returns (uint256) {
        return Bitmap.full(job.terms.committee) & ~(job.settled | job.declined);
    }

    /// @dev A proposer for each response and for the verdict, and a requester that did not forfeit.
    function _inclusionCount(Job storage job) private view returns (uint256) {
        return job.responses + (job.forfeited ? 1 : 2);
    }
}
