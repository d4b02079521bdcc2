// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Curve} from "./libraries/Curve.sol";
import {Field} from "./libraries/Field.sol";
import {Histories} from "./libraries/Histories.sol";
import {WeightTree} from "./libraries/WeightTree.sol";
import {Payments} from "./Payments.sol";

/// @notice The computers: their stakes, regIDs, keys and reputations, and the draw among them.
/// @dev A member is one registration. Its number is never used again, so its account and key need no history.
/// Reputation starts at one point, which makes it equal to the paper's weight. What a job does to a member that has
/// left or was slashed is ignored, so that no such member can block a job.
contract Registry is Payments {
    using Histories for uint256[];
    using WeightTree for WeightTree.Tree;

    enum Status {
        Gone,
        Active,
        Leaving,
        Resting
    }

    struct Member {
        address account;
        Status status;
        uint32 regIdSavedFor; // the newest job for which an old regID was saved
        uint32 leftAfter; // the newest job when it left
        uint24 pooledSeats; // its seats in pooled jobs that earned reputation, less the points that it took from pools
        uint256 regId;
        bytes32 keyDigest;
        // One slot, which stays empty until the member leaves or excuses itself.
        uint40 heldUntil; // the last block in which a job from before it left can slash
        uint32 excusedAfter; // the newest job when it last excused itself
        uint40 restUntil;
        uint64 parked; // its weight, while it rests
    }

    /// @notice One point of reputation.
    uint256 public constant POINT = 1e6;
    uint256 private constant MAX_MEMBERS = 4 ** 12 - 1;
    /// @dev Bounds a step's gas when many proposers are registered; the rest are served by further calls.
    uint256 private constant COMPENSATIONS_PER_CALL = 4;
    /// @dev What a slash costs outside the part that is measured here.
    uint256 private constant SLASH_OVERHEAD = 105_000;

    uint256 public immutable stake;
    /// @notice The most weight that one stake can carry, which bounds what farming can buy.
    uint256 public immutable maxWeight;
    /// @notice For how many blocks a computer that excused itself is not drawn.
    uint256 public immutable rest;
    address public immutable privateJobs;
    address public immutable publicJobs;
    address public immutable pools;

    uint32 public memberCount;
    uint32 public activeCount;
    uint32 public jobCount;
    uint32 public pendingDraws;
    uint32 private _firstOpenWord;
    uint8 private _height = 1;
    uint40 private _horizon; // the last block in which any job so far can slash
    uint32 private _regIdSavedFor; // the newest job for which any old regID was saved

    mapping(uint256 member => Member) private _members;
    mapping(address account => uint32) public memberOf;
    mapping(uint256 member => uint256[]) private _regIdHistory;
    mapping(uint256 member => mapping(uint256 entry => uint256)) private _oldRegIds;
    /// @dev A bit for each job that can no longer slash anyone.
    mapping(uint256 word => uint256) private _endedJobs;
    WeightTree.Tree private _weights;

    event Registered(uint32 indexed member, address indexed account, uint256 regId, uint256[2] publicKey);
    event RegIdReplaced(uint32 indexed member, uint256 regId);
    event WeightChanged(uint32 indexed member, uint256 weight);
    event Left(uint32 indexed member);
    event StakeHeldUntil(uint32 indexed member, uint256 lastBlock);
    event Excused(uint32 indexed member, uint256 lastJob, uint256 restUntil);
    event WeightParked(uint32 indexed member, uint256 parked);
    event Resumed(uint32 indexed member);
    event Withdrawn(uint32 indexed member);
    event Slashed(uint32 indexed member, address caller, uint256 refund);

    /// @notice Registering takes a stake of exactly {stake} wei, not {sent}.
    error WrongStake(uint256 sent, uint256 stake);
    /// @notice {account} is registered already, or has left and not yet withdrawn its stake.
    error AlreadyRegistered(address account);
    /// @notice The registry has given out all of its member numbers.
    error RegistryFull();
    /// @notice {account} is not an active computer; register it first.
    error NotRegistered(address account);
    /// @notice {account} has no stake waiting; it must leave before it withdraws.
    error NotLeaving(address account);
    /// @notice The stake stays until job {job}, which was requested before the computer left, has ended.
    error StakeHeld(uint256 job);
    /// @notice The computer has excused itself, and rests until block {restUntil}.
    error StillResting(uint256 restUntil);
    /// @notice {account} is not resting, so it has nothing to resume.
    error NotResting(address account);
    /// @notice A committee of {committee} is larger than the registry, which has {active} computers.
    error TooFewComputers(uint256 committee, uint256 active);
    /// @notice Only the protocol's own contracts may call this, not {caller}.
    error NotProtocol(address caller);

    modifier onlyProtocol() {
        require(msg.sender == privateJobs || msg.sender == publicJobs || msg.sender == pools, NotProtocol(msg.sender));
        _;
    }

    /// @param maxPoints_ Zero for no limit.
    constructor(
        uint256 stake_,
        address privateJobs_,
        address publicJobs_,
        address pools_,
        uint32 maxPoints_,
        uint32 rest_
    ) {
        stake = stake_;
        maxWeight = maxPoints_ == 0 ? type(uint56).max : maxPoints_ * POINT;
        rest = rest_;
        privateJobs = privateJobs_;
        publicJobs = publicJobs_;
        pools = pools_;
        _endedJobs[0] = 1; // there is no job 0
    }

    /* COMPUTERS */

    /// @dev A regID that is already in use is accepted: refusing it would let a copier lock its owner out.
    function register(uint256 regId, uint256[2] calldata publicKey) external payable {
        require(msg.value == stake, WrongStake(msg.value, stake));
        require(memberOf[msg.sender] == 0, AlreadyRegistered(msg.sender));
        require(memberCount < MAX_MEMBERS, RegistryFull());
        Field.check(regId);
        Curve.check(publicKey);

        uint32 member = ++memberCount;
        ++activeCount;
        if (member == 4 ** uint256(_height)) {
            _weights.grow(_version());
            ++_height;
        }
        memberOf[msg.sender] = member;
        Member storage record = _members[member];
        (record.account, record.status, record.regIdSavedFor) = (msg.sender, Status.Active, jobCount);
        (record.regId, record.keyDigest) = (regId, Curve.digest(publicKey));
        emit Registered(member, msg.sender, regId, publicKey);
        _setWeight(member, 0, POINT);
    }

    /// @notice Removes the caller from all later draws, and gives up its reputation.
    function deregister() external {
        uint32 member = memberOf[msg.sender];
        Member storage record = _members[member];
        require(_isStaying(record), NotRegistered(msg.sender));

        _stopDrawing(member);
        (record.status, record.leftAfter, record.heldUntil) = (Status.Leaving, jobCount, _horizon);
        emit Left(member);
        emit StakeHeldUntil(member, _horizon);
    }

    /// @notice Returns the stake of a computer that has left, once every job requested before then has ended or has
    /// passed its horizon.
    function withdraw() external {
        uint32 member = memberOf[msg.sender];
        Member storage record = _members[member];
        require(record.status == Status.Leaving, NotLeaving(msg.sender));
        _checkRested(record);
        if (block.number <= record.heldUntil) {
            uint256 oldest = oldestOpenJob();
            require(oldest > record.leftAfter, StakeHeld(oldest));
        }

        _remove(member);
        emit Withdrawn(member);
        _pay(msg.sender, stake);
    }

    /// @notice No job requested so far can slash the caller any more. It keeps its reputation, but is not drawn until
    /// it has rested and resumes. It can still serve the seats that it holds.
    function excuse() external {
        uint32 member = memberOf[msg.sender];
        Member storage record = _members[member];
        require(record.status == Status.Active || record.status == Status.Leaving, NotRegistered(msg.sender));

        record.excusedAfter = jobCount;
        record.restUntil = uint40(block.number + rest);
        emit Excused(member, jobCount, record.restUntil);
        if (record.status == Status.Active) {
            _park(member, _weights.weightOf(member));
            _stopDrawing(member);
            record.status = Status.Resting;
        }
    }

    /// @notice Joins the draws again. Only the computer itself knows whether it can serve.
    function resume() external {
        uint32 member = memberOf[msg.sender];
        Member storage record = _members[member];
        require(record.status == Status.Resting, NotResting(msg.sender));
        _checkRested(record);

        record.status = Status.Active;
        ++activeCount;
        emit Resumed(member);
        _setWeight(member, 0, record.parked);
    }

    /* JOBS */

    /// @notice Numbers a new job. From now until its draw, changes to weights and regIDs keep their old values.
    /// @param horizon The last block in which the job can slash.
    function openJob(uint256 committee, uint40 horizon) external onlyProtocol returns (uint32 job, uint8 height) {
        require(committee <= activeCount, TooFewComputers(committee, activeCount));
        ++pendingDraws;
        if (horizon > _horizon) _horizon = horizon;
        return (++jobCount, _height);
    }

    /// @notice Numbers a cohort's later round, which has no draw and can slash nobody.
    function openRound() external onlyProtocol returns (uint32 job) {
        job = ++jobCount;
        _endJob(job);
    }

    /// @notice Draws a committee from the registry as it was when `job` was opened, at that `height`.
    function draw(uint32 job, uint256 height, bytes32 seed, uint256 committee)
        external
        onlyProtocol
        returns (uint32[] memory)
    {
        --pendingDraws;
        return _weights.draw(WeightTree.Version(job, height), seed, committee);
    }

    function cancelDraw() external onlyProtocol {
        --pendingDraws;
    }

    /// @notice Records that `job` can no longer slash anyone.
    function endJob(uint256 job) external onlyProtocol {
        _endJob(job);
    }

    /// @notice Gives each member its new regID and, with `earns`, the point that a good result earns.
    /// @return nodes How many nodes of the weight tree it wrote, and
    /// @return slots how many empty slots it filled: the relayer is paid for both.
    function settle(uint32[] calldata settled, uint256[] calldata regIds, bool earns)
        external
        onlyProtocol
        returns (uint256 nodes, uint256 slots)
    {
        for (uint256 i; i < settled.length; ++i) {
            Field.check(regIds[i]);
            uint32 member = settled[i];
            if (!_isStaying(_members[member])) continue;
            slots += _replaceRegId(member, regIds[i]);
            if (earns) {
                (bool changed, uint256 filled) = _raise(member, POINT);
                unchecked {
                    (nodes, slots) = (nodes + (changed ? _height : 0), slots + filled);
                }
            }
        }
    }

    /// @notice Adds the point that a good result earns.
    function credit(address account) external onlyProtocol {
        uint32 member = memberOf[account];
        if (member != 0 && _isStaying(_members[member])) _raise(member, POINT);
    }

    /// @notice Records that each of these members may have earned a point that lies in a pool.
    function addPooledSeats(uint32[] calldata committee) external onlyProtocol {
        for (uint256 seat; seat < committee.length; ++seat) {
            Member storage record = _members[committee[seat]];
            record.pooledSeats = uint24(Math.min(uint256(record.pooledSeats) + 1, type(uint24).max));
        }
    }

    /// @notice As `credit`, but at most once for each pooled seat. A proof does not show whose point it is, so without
    /// this any account could buy one.
    function creditPooled(address account) external onlyProtocol {
        uint32 member = memberOf[account];
        Member storage record = _members[member];
        if (record.pooledSeats == 0 || !_isStaying(record)) return;
        --record.pooledSeats;
        _raise(member, POINT);
    }

    /// @notice Gives each registered account in `inclusions` what keeps its chance of selection unchanged: for k
    /// inclusions, k * (good / responses) * weight / (the others' weight), and at most one point.
    /// @return next Where to go on from; the length of `inclusions` when all are served.
    function compensate(address[] calldata inclusions, uint256 from, uint256 good, uint256 responses)
        external
        onlyProtocol
        returns (uint256 next)
    {
        uint256 sum = totalWeight();
        uint256 served;
        for (next = from; next < inclusions.length; ++next) {
            uint32 member = _active(inclusions[next]);
            uint256 count = member == 0 ? 0 : _countAtFirst(inclusions, next);
            if (count == 0) continue;
            if (served++ == COMPENSATIONS_PER_CALL) break;
            _compensate(member, count * good, responses, sum);
        }
    }

    /// @notice Takes a member's stake and reputation. `caller` gets its gas back, and the rest is burnt.
    function slash(uint32 member, address caller) external onlyProtocol {
        uint256 gasAtStart = gasleft();
        if (_members[member].status == Status.Gone) return;

        _stopDrawing(member);
        _remove(member);
        // The price is capped, or a proposer could tip itself the whole stake.
        uint256 price = Math.min(tx.gasprice, 2 * block.basefee);
        uint256 refund = Math.min(stake, (gasAtStart - gasleft() + SLASH_OVERHEAD) * price);
        emit Slashed(member, caller, refund);
        _pay(BURN, stake - refund);
        _pay(caller, refund);
    }

    /* VIEWS */

    function members(uint256 member)
        external
        view
        returns (
            address account,
            Status status,
            uint32 regIdSavedFor,
            uint32 leftAfter,
            uint256 regId,
            bytes32 keyDigest
        )
    {
        Member storage record = _members[member];
        return (record.account, record.status, record.regIdSavedFor, record.leftAfter, record.regId, record.keyDigest);
    }

    function isExcused(uint256 member, uint256 job) external view returns (bool) {
        return job <= _members[member].excusedAfter;
    }

    function canSlash(uint256 member, uint256 job) external view returns (bool) {
        return job > _members[member].excusedAfter && _members[member].status != Status.Gone;
    }

    function accountOf(uint256 member) external view returns (address) {
        return _members[member].account;
    }

    function keyDigestOf(uint256 member) external view returns (bytes32) {
        return _members[member].keyDigest;
    }

    /// @notice The regIDs that `committee` had when `job` was opened. Meaningful only up to that job's draw.
    function regIdsAt(uint256 job, uint32[] calldata committee) external view returns (uint256[] memory regIds) {
        regIds = new uint256[](committee.length);
        bool noneSaved = _regIdSavedFor < job; // which spares a read for each seat
        for (uint256 seat; seat < committee.length; ++seat) {
            uint32 member = committee[seat];
            Member storage record = _members[member];
            regIds[seat] = noneSaved || record.regIdSavedFor < job
                ? record.regId
                : _oldRegIds[member][_regIdHistory[member].firstSince(job)];
        }
    }

    function weightOf(address account) external view returns (uint256) {
        return _weights.weightOf(memberOf[account]);
    }

    function totalWeight() public view returns (uint256) {
        return _weights.total(_height);
    }

    /// @notice The oldest job that may still slash someone; the next job's id if there is none.
    function oldestOpenJob() public view returns (uint256) {
        uint256 word = _firstOpenWord;
        while (_endedJobs[word] == type(uint256).max) ++word;
        uint256 ended = _endedJobs[word];
        return (word << 8) + Math.log2(~ended & (ended + 1));
    }

    /* INTERNAL */

    function _endJob(uint256 job) private {
        _endedJobs[job >> 8] |= 1 << (job & 0xff);
        if (_endedJobs[_firstOpenWord] == type(uint256).max) ++_firstOpenWord;
    }

    function _active(address account) private view returns (uint32 member) {
        member = memberOf[account];
        if (member != 0 && _members[member].status != Status.Active) member = 0;
    }

    function _version() private view returns (WeightTree.Version memory) {
        return WeightTree.Version(pendingDraws == 0 ? 0 : jobCount, _height);
    }

    function _isStaying(Member storage record) private view returns (bool) {
        return record.status == Status.Active || record.status == Status.Resting;
    }

    function _checkRested(Member storage record) private view {
        require(block.number > record.restUntil, StillResting(record.restUntil));
    }

    /// @return slots How many empty slots it filled.
    function _replaceRegId(uint32 member, uint256 regId) private returns (uint256 slots) {
        Member storage record = _members[member];
        if (pendingDraws != 0 && record.regIdSavedFor < jobCount) {
            uint256 entry = uint256(jobCount) << Histories.STAMP_SHIFT;
            slots = _regIdHistory[member].length == 0 ? 3 : 2;
            _regIdHistory[member].push(entry);
            _oldRegIds[member][entry] = record.regId;
            record.regIdSavedFor = _regIdSavedFor = jobCount;
        }
        record.regId = regId;
        emit RegIdReplaced(member, regId);
    }

    /// @return changed Whether the tree changed, and
    /// @return slots how many empty slots that filled.
    function _raise(uint32 member, uint256 gain) private returns (bool changed, uint256 slots) {
        Member storage record = _members[member];
        bool isResting = record.status == Status.Resting;
        uint256 old = isResting ? record.parked : _weights.weightOf(member);
        uint256 weight = Math.min(old + gain, maxWeight);
        if (weight == old) return (false, 0);
        if (isResting) _park(member, weight);
        else return (true, _setWeight(member, old, weight));
    }

    function _park(uint32 member, uint256 weight) private {
        _members[member].parked = uint64(weight); // a weight has 56 bits
        emit WeightParked(member, weight);
    }

    function _stopDrawing(uint32 member) private {
        if (_members[member].status != Status.Active) return;
        --activeCount;
        _setWeight(member, _weights.weightOf(member), 0);
    }

    function _setWeight(uint32 member, uint256 old, uint256 weight) private returns (uint256 slots) {
        slots = _weights.set(_version(), member, old, weight);
        emit WeightChanged(member, weight);
    }

    function _remove(uint32 member) private {
        _members[member].status = Status.Gone;
        delete memberOf[_members[member].account];
    }

    function _compensate(uint32 member, uint256 good, uint256 responses, uint256 sum) private {
        uint256 weight = _weights.weightOf(member);
        if (weight == sum) return;
        _raise(member, Math.min(POINT, good * weight * POINT / (responses * (sum - weight))));
    }

    /// @dev How often `accounts[index]` occurs, or zero if this is not its first occurrence.
    function _countAtFirst(address[] calldata accounts, uint256 index) private pure returns (uint256 count) {
        address account = accounts[index];
        for (uint256 i; i < accounts.length; ++i) {
            if (accounts[i] != account) continue;
            if (i < index) return 0;
            ++count;
        }
    }
}
