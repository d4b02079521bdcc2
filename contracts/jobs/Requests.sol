// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Bitmap} from "../libraries/Bitmap.sol";
import {Budget} from "../libraries/Budget.sol";
import {Curve} from "../libraries/Curve.sol";
import {Messages} from "../libraries/Messages.sol";
import {toStored} from "../libraries/StoredTerms.sol";
import {TermsLib} from "../libraries/TermsLib.sol";
import {Words} from "../libraries/Words.sol";
import {GasCosts, Limits, Rules, Shape, Terms} from "../Types.sol";
import {Jobs} from "./Jobs.sol";

/// @notice The first steps of every job: the request, the draw, and what responses and declines share.
abstract contract Requests is Jobs {
    using Bitmap for uint256;

    uint256 private immutable _shortest;
    uint256 private immutable _longest;
    uint16 private immutable _minCommittee;
    uint96 private immutable _minReward;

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

    /// @notice The beacon keeps a seed for {lifetime} blocks, which is less than the longest draw window.
    error DrawWindowTooLong(uint256 lifetime);
    /// @notice A task of {size} bytes is above the limit of {limit}.
    error TaskTooLarge(uint256 size, uint256 limit);
    /// @notice A step of this job could take {gas} gas and {size} bytes, too much for one transaction; make it smaller.
    error JobTooLarge(uint256 gas, uint256 size);
    /// @notice A relay fee of {fee} wei is below the {least} that covers its gas at this base fee.
    error RelayFeeTooLow(uint256 fee, uint256 least);
    /// @notice The request needs {needed} wei, not {sent}.
    error DepositTooLow(uint256 sent, uint256 needed);
    /// @notice Seat {seat} has answered or declined already.
    error SeatAnswered(uint256 seat);
    /// @notice A response to this job has {expected} bytes, not {size}.
    error WrongResponseSize(uint256 size, uint256 expected);

    constructor(Limits memory limits_) {
        require(limits_.longest.draw <= beacon.lifetime(), DrawWindowTooLong(beacon.lifetime()));
        (_shortest, _longest) = (TermsLib.pack(limits_.shortest), TermsLib.pack(limits_.longest));
        (_minCommittee, _minReward) = (limits_.minCommittee, limits_.minReward);
    }

    /// @notice Opens a job. Send the deposit and the beacon's fee; anything above that comes back with the unused fees.
    /// @param keySalt Only logged. With it, the requester's phrase gives the decryption key again.
    function request(Terms calldata terms, uint256[2] calldata encryptionKey, bytes32 keySalt, bytes calldata task)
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

    /// @notice A draw may be late as long as its expiry would be penalised. Any later seed is one that the requester
    /// could look at and refuse for nothing.
    /// @param proof What the beacon needs to be shown, if anything.
    function draw(uint256 id, bytes calldata proof) external {
        Job storage job = _at(id, Phase.Requested);
        require(block.number <= job.deadline || _hadSeed(job), TooLate(job.deadline));
        bytes32 seed = keccak256(abi.encode(beacon.seedOf(uint256(job.seed), proof), Messages.context(id)));
        // The registry numbers jobs in 32 bits.
        uint32[] memory members = registry.draw(uint32(id), job.height, seed, job.terms.committee);

        _enter(job, Phase.Drawn, job.terms.respondWindow);
        job.seed = seed;
        job.transcript = seed;
        _storeMembers(job.members, members);
        (uint256[] memory regIds, uint256 root) = _seat(id, members);
        emit Drawn(id, seed, members, regIds, root);
    }

    /// @notice Refunds a job that was never drawn. If its seed was there to use, the rewards are burnt: else a
    /// requester could look at committee after committee for nothing.
    function expire(uint256 id) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _afterWindow(id, Phase.Requested);
        uint256 penalty;
        if (_hadSeed(job)) {
            _checkRequesterWarned(id);
            penalty = uint256(job.terms.rewarded) * job.terms.reward;
        }

        job.phase = Phase.Ended;
        registry.cancelDraw();
        if (job.canSlash) _stopSlashing(id);
        emit Expired(id, penalty);
        uint256 fee = _chargeUnlessRequester(id, _costSince(gasAtStart + REFUND_GAS, 36), job.terms.relayFee);
        _refund(id, penalty, 0);
        _pay(msg.sender, fee);
    }

    /// @notice Keeps the stake of a seat that cannot get a response through. It does not count as a response.
    function decline(uint256 id, uint256 seat) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _inWindow(id, Phase.Drawn);
        _checkUnanswered(job, seat);

        job.declined |= 1 << seat;
        emit Declined(id, seat);
        _repay(id, gasAtStart, 68);
    }

    function limits() public view returns (Limits memory) {
        return Limits(TermsLib.unpack(_shortest), TermsLib.unpack(_longest), _minCommittee, _minReward);
    }

    function rules() external view returns (Rules memory) {
        return Rules(uint32(_grace), uint32(_horizon), uint16(_earningCommittee), _costs());
    }

    function stateOf(uint256 id) external view returns (Phase phase, uint256 deadline, uint256 balance) {
        Job storage job = _jobs[id];
        return (job.phase, job.deadline, uint256(job.terms.held) + job.fees);
    }

    /* WHAT THE TWO KINDS DO DIFFERENTLY */

    /// @dev Checks the terms that only this kind has.
    function _admit(Terms memory terms, uint256 judgeGas, GasCosts memory costs) internal view virtual;

    function _dearestStep(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        internal
        pure
        virtual
        returns (uint256 gas);

    function _seat(uint256 id, uint32[] memory members) internal virtual returns (uint256[] memory, uint256 root);

    /* STEPS */

    function _open(Terms memory terms) private returns (uint256) {
        TermsLib.check(terms, limits());
        uint40 horizon = uint40(block.number + TermsLib.total(terms.windows) + _horizon);
        (uint256 id, uint8 height) = registry.openJob(terms.shape.committee, horizon);
        _checkGas(terms, height);
        uint256 fee = beacon.fee();
        uint256 needed = TermsLib.deposit(terms) + fee;
        require(msg.value >= needed, DepositTooLow(msg.value, needed));

        Job storage job = _jobs[id];
        job.terms = toStored(terms, msg.sender, horizon);
        _enter(job, Phase.Requested, terms.windows.draw);
        job.fees = SafeCast.toUint96(msg.value - fee - job.terms.held);
        job.height = height;
        job.canSlash = true;
        job.seed = bytes32(beacon.commit{value: fee}());
        return id;
    }

    /// @dev Every later step must fit a transaction, and be paid for.
    function _checkGas(Terms memory terms, uint256 height) private view {
        (GasCosts memory costs, uint256 judgeGas) = (_costs(), judge.ratingGas(terms.shape));
        uint256 least = Budget.leastRelayFee(terms.shape, costs);
        require(terms.relayFee >= least, RelayFeeTooLow(terms.relayFee, least));
        _admit(terms, judgeGas, costs);

        uint256 gas = _dearestStep(terms.shape, height, judgeGas, costs);
        uint256 size = Budget.ratingBytes(terms.shape);
        require(gas <= costs.totalLimit && size <= Budget.MAX_BYTES, JobTooLarge(gas, size));
        if (gas > costs.limit) {
            (costs.slot, costs.account) = (costs.write, costs.write);
            gas = _dearestStep(terms.shape, height, judgeGas, costs);
            require(gas <= costs.limit, JobTooLarge(gas, size));
        }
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

    /// @dev The last response closes the window, and so opens the requester's.
    function _count(Job storage job, uint256 responses) internal {
        job.responses = uint16(responses); // each takes a seat or a seat's nullifier
        if (responses == job.terms.committee) job.deadline = uint40(block.number);
    }

    function _hashOf(bytes calldata ciphertext, uint256 size) internal pure returns (bytes32) {
        require(ciphertext.length == size, WrongResponseSize(ciphertext.length, size));
        return Words.hash(ciphertext);
    }

    function _checkUnanswered(Job storage job, uint256 seat) internal view {
        _checkHolder(job, seat, msg.sender);
        require(_unexcused(job).has(seat), SeatAnswered(seat));
    }
}
