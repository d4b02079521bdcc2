// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Messages} from "../libraries/Messages.sol";
import {Kind} from "../libraries/StoredTerms.sol";
import {Words} from "../libraries/Words.sol";
import {Rules} from "../Types.sol";
import {Jobs} from "./Jobs.sol";

/// @notice The draw of every job, the key of its inputs, and what responses and declines share.
abstract contract Draws is Jobs {
    event Expired(uint256 indexed job, uint256 penalty);
    event Shared(uint256 indexed job, uint256[2] ephemeral, bytes32[] sealedKeys);
    event Responded(uint256 indexed job, uint256 author, uint256 regId, address proposer, bytes ciphertext);
    event Declined(uint256 indexed job, uint256 seat);

    /// @notice Seat {seat} has answered or declined already.
    error SeatAnswered(uint256 seat);
    /// @notice The key of the inputs needs one copy for each of the {committee} seats, not {count}.
    error WrongKeyCount(uint256 count, uint256 committee);
    /// @notice A response to this job has {expected} bytes, not {size}.
    error WrongResponseSize(uint256 size, uint256 expected);
    /// @notice Job {job} is a later round of a cohort. Its seats have no duty, so they need not decline.
    error NothingToDecline(uint256 job);

    /// @notice A draw may be late as long as its expiry would be penalised. Any later seed is one that the requester
    /// could look at and refuse for nothing.
    /// @param proof What the beacon needs to be shown, if anything.
    function draw(uint256 id, bytes calldata proof) external {
        Job storage job = _at(id, Phase.Requested);
        require(block.number <= job.deadline || _hadSeed(job), TooLate(job.deadline));
        bytes32 seed = keccak256(abi.encode(beacon.seedOf(uint256(job.seed), proof), Messages.context(id)));
        // The registry numbers jobs in 32 bits.
        uint32[] memory members = registry.draw(uint32(id), job.height, seed, job.terms.committee);

        _enterDrawn(job, seed, members);
        (uint256[] memory regIds, uint256 root) = _seat(id, members);
        emit Drawn(id, seed, members, regIds, root);
    }

    /// @notice Posts the key of a job's inputs, sealed to each seat, which starts their time. They check the copies.
    function share(uint256 id, uint256[2] calldata ephemeral, bytes32[] calldata sealedKeys) external {
        Job storage job = _requestersAt(id, Phase.Sharing);
        require(sealedKeys.length == job.terms.committee, WrongKeyCount(sealedKeys.length, job.terms.committee));

        _enterWork(job);
        emit Shared(id, ephemeral, sealedKeys);
    }

    /// @notice Refunds a job that never came to take responses. If its seed was there to use, the rewards are burnt:
    /// else a requester could look at committee after committee for nothing.
    function expire(uint256 id) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _jobs[id];
        bool isDrawn = _isPreparing(job);
        if (!isDrawn) _afterWindow(id, Phase.Requested);
        uint256 penalty;
        if (isDrawn || _hadSeed(job)) {
            _checkRequesterWarned(id);
            penalty = uint256(job.terms.rewarded) * job.terms.reward;
        }

        job.phase = Phase.Ended;
        if (isDrawn) delete job.phased;
        else registry.cancelDraw();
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
        require(job.terms.kind != Kind.LaterRound, NothingToDecline(id));
        _checkHolder(job, seat, msg.sender);

        _markAnswered(job, seat);
        emit Declined(id, seat);
        _repay(id, gasAtStart, 68);
    }

    function rules() external view returns (Rules memory) {
        return Rules(uint32(_grace), uint32(_horizon), uint16(_earningCommittee), _costs());
    }

    function stateOf(uint256 id) external view returns (Phase phase, uint256 deadline, uint256 balance) {
        Job storage job = _jobs[id];
        return (job.phase, job.deadline, uint256(job.terms.held) + job.fees);
    }

    function _seat(uint256 id, uint32[] memory members) internal virtual returns (uint256[] memory, uint256 root);

    /// @dev Reverts if the seat's own account has answered already.
    function _markAnswered(Job storage job, uint256 seat) internal virtual;

    /// @dev The last response closes the window, and so opens the requester's.
    function _count(Job storage job, uint256 responses) internal {
        job.responses = uint16(responses); // each takes a seat or a seat's nullifier
        if (responses == job.terms.committee) job.deadline = uint40(block.number);
    }

    function _hashOf(bytes calldata ciphertext, uint256 size) internal pure returns (bytes32) {
        require(ciphertext.length == size, WrongResponseSize(ciphertext.length, size));
        return Words.hash(ciphertext);
    }
}
