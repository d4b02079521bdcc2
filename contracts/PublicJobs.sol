// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {Draws} from "./jobs/Draws.sol";
import {Jobs} from "./jobs/Jobs.sol";
import {Outcomes} from "./jobs/Outcomes.sol";
import {Parts} from "./jobs/Parts.sol";
import {Penalties} from "./jobs/Penalties.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Registry} from "./Registry.sol";
import {Entry, Rules, Verdict} from "./Types.sol";

/// @notice Jobs without anonymity: computers answer from their own accounts, and the contract rates and pays.
contract PublicJobs is Draws, Outcomes, Penalties, Parts {
    using Bitmap for uint256;

    address public immutable requests;

    event Finalized(uint256 indexed job, uint256 key, Verdict verdict);
    event Forfeited(uint256 indexed job);

    /// @notice This is not the job's decryption key.
    error WrongKey();

    constructor(Registry registry_, IBeacon beacon_, IJudge judge_, Rules memory rules_, address requests_)
        Jobs(registry_, beacon_, judge_, rules_)
    {
        requests = requests_;
    }

    /// @notice The job repays the gas, so that no requester can cost the seats more than it pays.
    function respond(uint256 id, uint256 seat, bytes calldata ciphertext) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _inWindow(id, Phase.Drawn);
        _checkHolder(job, seat, msg.sender);
        _markAnswered(job, seat);
        bytes32 ciphertextHash = _hashOf(ciphertext, job.terms.responseSize());

        _count(job, job.responses + 1);
        job.transcript = Transcript.extend(job.transcript, uint160(msg.sender), 0, block.coinbase, ciphertextHash);
        emit Responded(id, uint160(msg.sender), 0, block.coinbase, ciphertext);
        _repay(id, gasAtStart, 132 + Math.ceilDiv(_billedBytes(ciphertext), 32) * 32);
    }

    /// @notice Publishes the decryption key. The contract opens and rates the responses, and pays the good ones.
    /// @param ciphertexts Those of `entries`, back to back.
    function finalize(uint256 id, uint256 key, Entry[] calldata entries, bytes calldata ciphertexts) external {
        Job storage job = _requestersTurn(id);
        require(_isKey(job, key), WrongKey());
        _checkResponses(job, entries, ciphertexts);
        Verdict memory verdict = _rate(id, key, entries, ciphertexts);

        _record(job, verdict);
        emit Finalized(id, key, verdict);
        _end(id, entries);
        for (uint256 i; verdict.earnsReputation && i < entries.length; ++i) {
            if (verdict.good.has(i)) registry.credit(_sender(entries[i]));
        }
        _payOut(id, entries, verdict.good, 0);
    }

    /// @notice Ends a job whose requester ignored a notice: every responder is paid, and the escrow is lost.
    function close(uint256 id, Entry[] calldata entries) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _jobs[id];
        _forfeitOverdue(id);
        Transcript.check(job.transcript, job.seed, entries);

        emit Forfeited(id);
        _end(id, entries);
        uint256 cost = _costSince(gasAtStart + REFUND_GAS + entries.length * PAYMENT_GAS, _sizeWith(entries));
        uint256 fee = _chargeUnlessRequester(id, cost, job.fees);
        _payOut(id, entries, Bitmap.full(entries.length), _escrowLeft(job));
        _pay(msg.sender, fee);
    }

    function _partFor(bytes4) internal view override returns (address) {
        return requests;
    }

    function _seat(uint256, uint32[] memory) internal pure override returns (uint256[] memory, uint256) {
        return (new uint256[](0), 0);
    }

    /// @dev Declines share the responses' bitmap, so that a response reads one slot less.
    function _markAnswered(Job storage job, uint256 seat) internal override {
        require(!_settled(job).has(seat), SeatAnswered(seat));
        _markSettled(job, 1 << seat);
    }

    /// @dev A silent seat's time ran out before this step, so this step serves as its notice.
    function _end(uint256 id, Entry[] calldata entries) private {
        Job storage job = _jobs[id];
        job.phase = Phase.Ended;
        job.graceEnd = 0;
        job.owesCompensation = false;
        if (job.earnsReputation) _compensate(id, entries);
        _stopSlashingIfDone(id);
        if (_isAtStake(job)) _giveNotice(id);
    }

    function _payOut(uint256 id, Entry[] calldata entries, uint256 paid, uint256 burnt) private {
        Job storage job = _jobs[id];
        uint256 reward = job.terms.reward;
        _spend(job, paid.count() * reward);
        _refund(id, burnt + _unearned(job, paid.count()), 0);
        for (uint256 i; i < entries.length; ++i) {
            if (paid.has(i)) _pay(_sender(entries[i]), reward);
        }
    }

    /// @dev `respond` made the author from an address.
    function _sender(Entry calldata entry) private pure returns (address) {
        return address(uint160(entry.author));
    }
}
