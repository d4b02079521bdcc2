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
        Leaving
    }

    struct Member {
        address account;
        Status status;
        uint32 regIdSavedFor; // the newest job for which an old regID was saved
        uint32 leftAfter; // the newest job when it left
        uint256 regId;
        bytes32 keyDigest;
    }

    /// @notice One point of reputation.
    uint256 public constant POINT = 1e6;
    uint256 private constant MAX_MEMBERS = 4 ** 12 - 1;
    /// @dev Bounds a step's gas when many proposers are registered; the rest are served by further calls.
    uint256 private constant COMPENSATIONS_PER_CALL = 4;
    /// @dev What a slash costs outside the part that is measured here.
    uint256 private constant SLASH_OVERHEAD = 90_000;

    uint256 public immutable stake;
    address public immutable privateJobs;
    address public immutable publicJobs;
    address public immutable pools;

    uint32 public memberCount;
    uint32 public activeCount;
    uint32 public jobCount;
    uint32 public pendingDraws;
    uint32 private _firstOpenWord;
    uint8 private _height = 1;

    mapping(uint256 member => Member) public members;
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
    /// @notice A committee of {committee} is larger than the registry, which has {active} computers.
    error TooFewComputers(uint256 committee, uint256 active);
    /// @notice Only the protocol's own contracts may call this, not {caller}.
    error NotProtocol(address caller);

    modifier onlyProtocol() {
        require(msg.sender == privateJobs || msg.sender == publicJobs || msg.sender == pools, NotProtocol(msg.sender));
        _;
    }

    constructor(uint256 stake_, address privateJobs_, address publicJobs_, address pools_) {
        stake = stake_;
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
        members[member] = Member(msg.sender, Status.Active, jobCount, 0, regId, Curve.digest(publicKey));
        emit Registered(member, msg.sender, regId, publicKey);
        _setWeight(member, POINT);
    }

    /// @notice Removes the caller from all later draws, and gives up its reputation.
    function deregister() external {
        uint32 member = _active(msg.sender);
        require(member != 0, NotRegistered(msg.sender));

        members[member].status = Status.Leaving;
        members[member].leftAfter = jobCount;
        --activeCount;
        _setWeight(member, 0);
        emit Left(member);
    }

    /// @notice Returns the stake of a computer that has left, once every job requested before then has ended.
    function withdraw() external {
        uint32 member = memberOf[msg.sender];
        require(members[member].status == Status.Leaving, NotLeaving(msg.sender));
        uint256 oldest = oldestOpenJob();
        require(oldest > members[member].leftAfter, StakeHeld(oldest));

        _remove(member);
        emit Withdrawn(member);
        _pay(msg.sender, stake);
    }

    /* JOBS */

    /// @notice Numbers a new job. From now until its draw, changes to weights and regIDs keep their old values.
    function openJob(uint256 committee) external onlyProtocol returns (uint32 job, uint8 height) {
        require(committee <= activeCount, TooFewComputers(committee, activeCount));
        ++pendingDraws;
        return (++jobCount, _height);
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
        _endedJobs[job >> 8] |= 1 << (job & 0xff);
        if (_endedJobs[_firstOpenWord] == type(uint256).max) ++_firstOpenWord;
    }

    function replaceRegId(address account, uint256 regId) external onlyProtocol {
        Field.check(regId);
        uint32 member = _active(account);
        if (member == 0) return;

        Member storage record = members[member];
        if (pendingDraws != 0 && record.regIdSavedFor < jobCount) {
            uint256 entry = uint256(jobCount) << Histories.STAMP_SHIFT;
            _regIdHistory[member].push(entry);
            _oldRegIds[member][entry] = record.regId;
            record.regIdSavedFor = jobCount;
        }
        record.regId = regId;
        emit RegIdReplaced(member, regId);
    }

    /// @notice Adds the point that a good result earns.
    function credit(address account) external onlyProtocol {
        uint32 member = _active(account);
        if (member != 0) _setWeight(member, _weights.weightOf(member) + POINT);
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
        Status status = members[member].status;
        if (status == Status.Gone) return;

        if (status == Status.Active) {
            --activeCount;
            _setWeight(member, 0);
        }
        _remove(member);
        // The price is capped, or a proposer could tip itself the whole stake.
        uint256 price = Math.min(tx.gasprice, 2 * block.basefee);
        uint256 refund = Math.min(stake, (gasAtStart - gasleft() + SLASH_OVERHEAD) * price);
        emit Slashed(member, caller, refund);
        _pay(BURN, stake - refund);
        _pay(caller, refund);
    }

    /* VIEWS */

    function accountOf(uint256 member) external view returns (address) {
        return members[member].account;
    }

    function keyDigestOf(uint256 member) external view returns (bytes32) {
        return members[member].keyDigest;
    }

    /// @notice The regIDs that `committee` had when `job` was opened. Meaningful only up to that job's draw.
    function regIdsAt(uint256 job, uint32[] calldata committee) external view returns (uint256[] memory regIds) {
        regIds = new uint256[](committee.length);
        for (uint256 seat; seat < committee.length; ++seat) {
            uint32 member = committee[seat];
            regIds[seat] = members[member].regIdSavedFor < job
                ? members[member].regId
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

    function _active(address account) private view returns (uint32 member) {
        member = memberOf[account];
        if (member != 0 && members[member].status != Status.Active) member = 0;
    }

    function _version() private view returns (WeightTree.Version memory) {
        return WeightTree.Version(pendingDraws == 0 ? 0 : jobCount, _height);
    }

    function _setWeight(uint32 member, uint256 weight) private {
        _weights.set(_version(), member, weight);
        emit WeightChanged(member, weight);
    }

    function _remove(uint32 member) private {
        members[member].status = Status.Gone;
        delete memberOf[members[member].account];
    }

    function _compensate(uint32 member, uint256 good, uint256 responses, uint256 sum) private {
        uint256 weight = _weights.weightOf(member);
        if (weight == sum) return;
        _setWeight(member, weight + Math.min(POINT, good * weight * POINT / (responses * (sum - weight))));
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
