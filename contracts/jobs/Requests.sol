// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Budget} from "../libraries/Budget.sol";
import {Curve} from "../libraries/Curve.sol";
import {INPUTS, RESULTS, toStored} from "../libraries/StoredTerms.sol";
import {TermsLib} from "../libraries/TermsLib.sol";
import {Booking, GasCosts, Limits, Request, Shape, Terms} from "../Types.sol";
import {Jobs} from "./Jobs.sol";

/// @notice The request, and what it checks: that every later step fits a transaction and is paid for.
abstract contract Requests is Jobs {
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

    event Booked(uint256 indexed job, Booking booking);

    /// @notice A job needs a booking if its results are large, and has one only if it has those or inputs.
    error InvalidBooking();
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

    constructor(Limits memory limits_) {
        require(limits_.longest.draw <= beacon.lifetime(), DrawWindowTooLong(beacon.lifetime()));
        (_shortest, _longest) = (TermsLib.pack(limits_.shortest), TermsLib.pack(limits_.longest));
        (_minCommittee, _minReward) = (limits_.minCommittee, limits_.minReward);
    }

    /// @notice Opens a job. Send the deposit and the beacon's fee; anything above that comes back with the unused fees.
    /// @param keySalt Only logged. With it, the requester's phrase gives the decryption key again.
    function request(Terms calldata terms, uint256[2] calldata encryptionKey, bytes32 keySalt, bytes calldata task)
        public
        payable
        returns (uint256 id)
    {
        id = _open(terms, 0);
        _announce(id, terms, encryptionKey, keySalt, task);
    }

    /// @notice As `request`, for a job that keeps inputs or results in a store. Send the store's price too.
    function requestStored(Request calldata job, Booking calldata booking) external payable returns (uint256 id) {
        id = _open(job.terms, _inStore(booking));
        _book(id, job, booking);
        _pay(booking.store, booking.price);
    }

    function limits() public view returns (Limits memory) {
        return Limits(TermsLib.unpack(_shortest), TermsLib.unpack(_longest), _minCommittee, _minReward);
    }

    /* WHAT THE TWO KINDS DO DIFFERENTLY */

    /// @dev Checks the terms that only this kind has.
    function _admit(Terms memory terms, uint256 judgeGas, GasCosts memory costs) internal view virtual;

    /// @dev Only a private job can have large results, and so anything to check or to keep.
    // solhint-disable-next-line no-empty-blocks
    function _admitUploads(uint256 id, Booking calldata booking) internal virtual {}

    function _dearestStep(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        internal
        pure
        virtual
        returns (uint256 gas);

    /* STEPS */

    function _open(Terms memory terms, uint8 inStore) internal returns (uint256) {
        TermsLib.check(terms, limits());
        (uint256 id, uint8 height) = registry.openJob(terms.shape.committee, _horizonOf(terms, inStore));
        uint256 fee = beacon.fee();
        Job storage job = _create(id, terms, inStore, height, fee);
        _enter(job, Phase.Requested, terms.windows.draw);
        job.canSlash = true;
        job.seed = bytes32(beacon.commit{value: fee}());
        return id;
    }

    /// @dev Assumes `TermsLib.check`.
    function _create(uint256 id, Terms memory terms, uint8 inStore, uint8 height, uint256 beaconFee)
        internal
        returns (Job storage job)
    {
        require(terms.shape.delivery == inStore & RESULTS, InvalidBooking());
        (GasCosts memory costs, uint256 judgeGas) = (_costs(), judge.ratingGas(terms.shape));
        uint256 least = Budget.leastRelayFee(terms.shape, costs);
        require(terms.relayFee >= least, RelayFeeTooLow(terms.relayFee, least));
        _admit(terms, judgeGas, costs);
        _checkFits(terms.shape, height, judgeGas, costs);
        least = TermsLib.deposit(terms) + beaconFee;
        require(msg.value >= least, DepositTooLow(msg.value, least));

        job = _jobs[id];
        job.terms = toStored(terms, inStore, msg.sender, _horizonOf(terms, inStore));
        job.fees = SafeCast.toUint96(msg.value - beaconFee - job.terms.held);
        job.height = height;
    }

    function _announce(
        uint256 id,
        Terms calldata terms,
        uint256[2] calldata encryptionKey,
        bytes32 keySalt,
        bytes calldata task
    ) internal {
        require(task.length <= Budget.MAX_TASK_BYTES, TaskTooLarge(task.length, Budget.MAX_TASK_BYTES));
        Curve.check(encryptionKey);
        _jobs[id].keyDigest = Curve.digest(encryptionKey);
        emit Requested(id, msg.sender, terms, encryptionKey, keySalt, uint256(_jobs[id].seed), task);
    }

    /// @dev Takes out the store's price, which the caller pays last, once the job is whole. It is due at the request,
    /// since a requester that went no further would have used the store all the same.
    function _book(uint256 id, Request calldata asked, Booking calldata booking) internal {
        _announce(id, asked.terms, asked.encryptionKey, asked.keySalt, asked.task);
        _admitUploads(id, booking);
        Job storage job = _jobs[id];
        uint256 fees = 2 * uint256(job.terms.committee) * job.terms.relayFee + booking.price;
        require(job.fees >= fees, DepositTooLow(msg.value, msg.value + fees - job.fees));

        job.fees -= booking.price;
        emit Booked(id, booking);
    }

    function _inStore(Booking calldata booking) internal pure returns (uint8 inStore) {
        inStore = (booking.numbers == 0 ? 0 : RESULTS) | (booking.inputSize == 0 ? 0 : INPUTS);
        require(inStore != 0, InvalidBooking());
    }

    function _checkFits(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs) internal pure {
        uint256 gas = _dearestStep(shape, height, judgeGas, costs);
        uint256 size = Budget.ratingBytes(shape);
        require(gas <= costs.totalLimit && size <= Budget.MAX_BYTES, JobTooLarge(gas, size));
        if (gas > costs.limit) {
            (costs.slot, costs.account) = (costs.write, costs.write);
            gas = _dearestStep(shape, height, judgeGas, costs);
            require(gas <= costs.limit, JobTooLarge(gas, size));
        }
    }

    /// @dev Sharing takes a reveal window. Uploading takes a respond window, and a reveal window for the accept.
    function _horizonOf(Terms memory terms, uint8 inStore) private view returns (uint40) {
        uint256 blocks = TermsLib.total(terms.windows) + _horizon;
        if (inStore & INPUTS != 0) blocks += terms.windows.reveal;
        if (inStore & RESULTS != 0) blocks += uint256(terms.windows.respond) + terms.windows.reveal;
        return uint40(block.number + blocks);
    }
}
