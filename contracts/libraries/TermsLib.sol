// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Limits, Shape, Target, Terms, Windows} from "../Types.sol";
import {Columns} from "./Columns.sol";

/// @notice The checks on terms that private and public jobs share.
library TermsLib {
    /// @dev A bitmap has 256 bits, and the job circuit 256 leaves.
    uint256 private constant MAX_COMMITTEE = 256;

    /// @notice A committee of {committee} is not allowed; choose from {least} to {most}.
    error InvalidCommittee(uint256 committee, uint256 least, uint256 most);
    /// @notice {rewarded} results cannot be rewarded; choose from 1 to the committee's {committee}.
    error InvalidRewarded(uint256 rewarded, uint256 committee);
    /// @notice Byzantine cannot be {byzantine}: Krum needs a committee of twice that plus 3, agreement a longer
    /// result, and other targets need 0.
    error InvalidByzantine(uint256 byzantine);
    /// @notice A result is at least one number of 32 or 64 bits, with a scale below its width. A large one has numbers
    /// of 32 bits, and from 251 to 1,031 sums of 16, 32 or 64.
    error InvalidFormat();
    /// @notice A window of {blocks} blocks is not allowed; choose from {least} to {most}.
    error InvalidWindow(uint256 blocks, uint256 least, uint256 most);
    /// @notice A reward of {reward} wei is below the minimum of {least}.
    error RewardTooLow(uint256 reward, uint256 least);
    /// @notice An escrow of {escrow} wei is below the {least} that a reward for every seat and the bounty take.
    error EscrowTooLow(uint256 escrow, uint256 least);

    function check(Terms memory terms, Limits memory limits) internal pure {
        _checkShape(terms.shape, limits.minCommittee);
        _checkWindows(terms.windows, limits.shortest, limits.longest);
        require(terms.reward >= limits.minReward, RewardTooLow(terms.reward, limits.minReward));
        uint256 escrow = uint256(terms.shape.committee) * terms.reward + terms.bounty;
        require(terms.escrow >= escrow, EscrowTooLow(terms.escrow, escrow));
    }

    /// @notice Rewards, escrow, and two relay fees a seat.
    function deposit(Terms memory terms) internal pure returns (uint256) {
        uint256 fees = 2 * uint256(terms.shape.committee) * terms.relayFee;
        return uint256(terms.shape.rewarded) * terms.reward + terms.escrow + fees;
    }

    /// @notice Whether `results` valid results could earn reputation under this shape.
    function canEarnReputation(Shape memory shape, uint256 results, uint256 leastCommittee)
        internal
        pure
        returns (bool)
    {
        uint256 seats = shape.committee;
        return shape.target != Target.Mean && 2 * results > seats && 2 * shape.rewarded >= seats
            && seats >= leastCommittee;
    }

    function total(Windows memory windows) internal pure returns (uint256) {
        return uint256(windows.draw) + windows.respond + windows.reveal + windows.contest + windows.claim;
    }

    /// @notice Windows as one word, since Solidity has no immutable structs.
    function pack(Windows memory windows) internal pure returns (uint256) {
        return uint120(
            bytes15(abi.encodePacked(windows.draw, windows.respond, windows.reveal, windows.contest, windows.claim))
        );
    }

    function unpack(uint256 word) internal pure returns (Windows memory) {
        return Windows(uint24(word >> 96), uint24(word >> 72), uint24(word >> 48), uint24(word >> 24), uint24(word));
    }

    function _checkShape(Shape memory shape, uint256 minCommittee) private pure {
        uint256 seats = shape.committee;
        require(seats >= minCommittee && seats <= MAX_COMMITTEE, InvalidCommittee(seats, minCommittee, MAX_COMMITTEE));
        require(shape.rewarded != 0 && shape.rewarded <= seats, InvalidRewarded(shape.rewarded, seats));
        _checkFormat(shape);
        uint256 byzantine = shape.byzantine;
        bool isAllowed = shape.target == Target.Agreement ? byzantine < shape.length : byzantine == 0;
        require(shape.target == Target.Krum ? 2 * byzantine + 3 <= seats : isAllowed, InvalidByzantine(byzantine));
    }

    function _checkFormat(Shape memory shape) private pure {
        (uint256 length, uint256 width) = (shape.length, shape.width);
        if (shape.delivery == 0) {
            require(length != 0 && (width == 32 || width == 64) && shape.scale < width, InvalidFormat());
        } else {
            require(length >= Columns.LEAST && length <= Columns.MOST, InvalidFormat());
            require((width == 16 || width == 32 || width == 64) && shape.scale < 32, InvalidFormat());
        }
    }

    function _checkWindows(Windows memory windows, Windows memory least, Windows memory most) private pure {
        _checkWindow(windows.draw, least.draw, most.draw);
        _checkWindow(windows.respond, least.respond, most.respond);
        _checkWindow(windows.reveal, least.reveal, most.reveal);
        _checkWindow(windows.contest, least.contest, most.contest);
        _checkWindow(windows.claim, least.claim, most.claim);
    }

    function _checkWindow(uint256 blocks, uint256 least, uint256 most) private pure {
        require(blocks >= least && blocks <= most, InvalidWindow(blocks, least, most));
    }
}
