// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {Jobs} from "./Jobs.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {Budget} from "./libraries/Budget.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Registry} from "./Registry.sol";
import {Entry, Limits, Terms, Verdict} from "./Types.sol";

/// @notice Jobs without anonymity: computers answer from their own accounts, and the contract rates and pays.
contract PublicJobs is Jobs {
    using Bitmap for uint256;

    event Finalized(uint256 indexed job, uint256 key, Verdict verdict);
    event Forfeited(uint256 indexed job);

    /// @notice A public job has no relay fee, no bounty and no pool; leave them out.
    error PrivateTerms();
    /// @notice This is not the job's decryption key.
    error WrongKey();

    constructor(Registry registry_, IBeacon beacon_, IJudge judge_, Limits memory limits_)
        Jobs(registry_, beacon_, judge_, limits_)
    {}

    function respond(uint256 id, uint256 seat, bytes calldata ciphertext) external {
        Job storage job = _inWindow(id, Phase.Drawn);
        _checkUnanswered(job, seat);
        _checkSize(ciphertext, job.terms.responseSize());

        job.settled |= 1 << seat;
        _count(job, 1);
        Entry memory entry = Entry(uint160(msg.sender), 0, block.coinbase, keccak256(ciphertext));
        job.transcript = _log(id, job.transcript, entry, ciphertext);
    }

    /// @notice Publishes the decryption key. The contract opens and rates the responses, and pays the good ones.
    /// @param ciphertexts Those of `entries`, back to back.
    function finalize(uint256 id, uint256 key, Entry[] calldata entries, bytes calldata ciphertexts) external {
        Job storage job = _inRevealWindow(id);
        require(_isKey(job, key), WrongKey());
        Verdict memory verdict = _rate(id, key, entries, ciphertexts);

        job.phase = Phase.Ended;
        _record(job, verdict);
        _conclude(id, entries);
        for (uint256 i; verdict.earnsReputation && i < entries.length; ++i) {
            if (verdict.good.has(i)) registry.credit(_sender(entries[i]));
        }
        emit Finalized(id, key, verdict);
        _payOut(job, entries, verdict.good, 0);
    }

    /// @notice Ends a job whose requester did not finalize in time: every responder is paid, and the escrow is lost.
    function close(uint256 id, Entry[] calldata entries) external {
        Job storage job = _at(id, Phase.Drawn);
        _checkAfter(_revealDeadline(job));
        Transcript.check(job.transcript, job.seed, entries);

        job.phase = Phase.Ended;
        job.forfeited = true;
        _conclude(id, entries);
        emit Forfeited(id);
        _payOut(job, entries, Bitmap.full(entries.length), _escrowLeft(job));
    }

    function _admit(Terms memory terms, uint256 height) internal view override returns (uint256) {
        require(terms.relayFee == 0 && terms.bounty == 0 && !terms.pooled, PrivateTerms());
        return Budget.publicGas(terms.shape, height, judge.ratingGas(terms.shape));
    }

    function _seat(uint256, uint32[] memory) internal pure override returns (uint256[] memory, uint256) {
        return (new uint256[](0), 0);
    }

    function _payOut(Job storage job, Entry[] calldata entries, uint256 paid, uint256 burnt) private {
        uint256 reward = job.terms.reward;
        _spend(job, paid.count() * reward);
        _refund(job, burnt, 0);
        for (uint256 i; i < entries.length; ++i) {
            if (paid.has(i)) _pay(_sender(entries[i]), reward);
        }
    }

    /// @dev `respond` made the author from an address.
    function _sender(Entry calldata entry) private pure returns (address) {
        return address(uint160(entry.author));
    }
}
