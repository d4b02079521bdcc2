// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bitmap} from "../libraries/Bitmap.sol";
import {Jobs} from "./Jobs.sol";

/// @notice Notices, which every penalty needs, and slashing.
abstract contract Penalties is Jobs {
    using Bitmap for uint256;

    event SeatSlashed(uint256 indexed job, uint256 seat);
    event Lapsed(uint256 indexed job);

    /// @notice Job {job} needs no notice: it has one already, or nothing is overdue that could be lost.
    error NothingToNotice(uint256 job);
    /// @notice Seat {seat} of this job cannot be slashed.
    error NotSlashable(uint256 seat);
    /// @notice Job {job} holds no stake.
    error NothingToLapse(uint256 job);

    /// @notice Starts the grace for any overdue step but a response. The job repays the gas.
    function notice(uint256 id) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _jobs[id];
        Phase phase = job.phase;
        bool isOwed = phase == Phase.Drawn || _isPreparing(job);
        require(isOwed || phase == Phase.Requested || phase == Phase.Closed, WrongPhase(id));
        _checkAfter(phase == Phase.Drawn || phase == Phase.Uploading ? _revealDeadline(job) : job.deadline);
        bool canLose = isOwed || (phase == Phase.Closed ? _isAtStake(job) : _hadSeed(job));
        require(canLose && job.graceEnd == 0, NothingToNotice(id));

        _giveNotice(id);
        _repay(id, gasAtStart, 36);
    }

    function slash(uint256 id, uint256 seat) external {
        Job storage job = _jobs[id];
        require(_isFinal(job), WrongPhase(id));
        require(job.canSlash && _unexcused(job).has(seat) && !_isExcused(id, seat), NotSlashable(seat));
        _checkNotAfter(job.terms.horizon);
        _checkAfter(job.deadline);
        _checkGraceOver(id);

        _markSettled(job, 1 << seat);
        _stopSlashingIfDone(id);
        emit SeatSlashed(id, seat);
        registry.slash(job.members[seat], msg.sender);
        _refundIfDone(id);
    }

    /// @notice Tells the registry that a job can slash nobody: its horizon has passed, or all of its silent seats are
    /// excused or gone. A leaver's stake follows without this too, but later.
    function lapse(uint256 id) external {
        Job storage job = _jobs[id];
        require(job.canSlash, NothingToLapse(id));
        if (!_isFinal(job) || _hasSeatAtRisk(id)) _checkAfter(job.terms.horizon);

        _stopSlashing(id);
        emit Lapsed(id);
        _refundIfDone(id);
    }

    function _hasSeatAtRisk(uint256 id) private view returns (bool) {
        uint256 seats = _unexcused(_jobs[id]);
        for (uint256 seat; seats >> seat != 0; ++seat) {
            if (seats.has(seat) && registry.canSlash(_jobs[id].members[seat], id)) return true;
        }
        return false;
    }

    function _isExcused(uint256 id, uint256 seat) private view returns (bool) {
        return registry.isExcused(_jobs[id].members[seat], id);
    }
}
