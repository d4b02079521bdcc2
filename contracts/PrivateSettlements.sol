// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Jobs} from "./jobs/Jobs.sol";
import {Penalties} from "./jobs/Penalties.sol";
import {Proofs} from "./jobs/Proofs.sol";
import {Batches} from "./libraries/Batches.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {MerkleTrees} from "./libraries/MerkleTrees.sol";
import {Messages} from "./libraries/Messages.sol";
import {Nullifiers} from "./libraries/Nullifiers.sol";
import {Kind} from "./libraries/StoredTerms.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Registry} from "./Registry.sol";
import {RewardPools} from "./RewardPools.sol";
import {Entry, Rules, Settlement} from "./Types.sol";

/// @notice A part of `PrivateJobs`: seats claim or release, and what is left goes back. At its own address it
/// has no jobs.
contract PrivateSettlements is Penalties, Proofs {
    using Batches for Batches.Batch;
    using Bitmap for uint256;
    using Nullifiers for Nullifiers.List;

    /// @dev One call's claims or releases.
    struct Round {
        bool isClaim;
        uint256 reward; // for each
        uint256 useful; // the seats whose settlement pays or saves a stake
        Batches.Batch batch;
        // Of the items in `batch`:
        uint32[] members;
        uint256[] regIds;
        address[] payouts;
        // For the tariff:
        uint256 paid;
        uint256 ceiling;
        uint256 writes;
        uint256 slots;
        uint256 accounts;
    }

    /// @dev A claim out of a smaller set, or beside one, comes close to naming an author.
    uint256 private constant SMALLEST_SAFE_SET = 3;

    event Settled(
        uint256 indexed job, uint256 seat, bool claim, uint256 nullifier, address payout, uint256 reward, uint256 fee
    );
    event Swept(uint256 indexed job);

    /// @notice Job {job} has nothing to claim: its good set is empty, or its rewards are in a pool.
    error NothingToClaim(uint256 job);
    /// @notice Job {job} has nothing to release: it has no responses, or is a later round of a cohort.
    error NothingToRelease(uint256 job);

    constructor(
        Registry registry_,
        IBeacon beacon_,
        IJudge judge_,
        Rules memory rules_,
        Groth16Verifier verifier_,
        IPoseidon poseidon_,
        RewardPools pools_,
        uint256 contestBond_
    ) Jobs(registry_, beacon_, judge_, rules_) Proofs(verifier_, poseidon_, pools_, contestBond_) {}

    /// @notice Each item proves "my regID2 is in the good set", for the reward and any reputation. It counts until the
    /// job is swept.
    function claim(uint256 id, Settlement[] calldata items) external {
        Job storage job = _at(id, Phase.Closed);
        uint256 root = job.phased[GOOD_ROOT];
        require(root != 0, NothingToClaim(id));
        _settle(id, _take(id, true, job.terms.reward, items), _fold(id, root, _good(job).count()));
    }

    /// @notice Each item proves "my regID2 is among the responses", which keeps its stake for as long as it has not
    /// been slashed. If the requester forfeited, it is paid too, until the job is swept.
    /// @param entries Needed only by the first release of a job in which releasing is optional.
    function release(uint256 id, Entry[] calldata entries, Settlement[] calldata items) external {
        Job storage job = _jobs[id];
        require(job.phase == Phase.Closed || (job.phase == Phase.Ended && job.canSlash), WrongPhase(id));
        bool pays = _paysReleases(job);
        require(job.responses != 0 && (pays || job.terms.kind != Kind.LaterRound), NothingToRelease(id));
        if (job.responseRoot == 0) {
            Transcript.check(job.transcript, job.seed, entries);
            _openReleases(id, entries);
        }
        uint256 reward = pays ? job.terms.reward : 0;
        _settle(id, _take(id, false, reward, items), _fold(id, job.responseRoot, job.responses));
    }

    /// @notice Returns unused fees and unclaimed rewards, after the claim window and any notice that a seat is owed.
    /// The rewards are burnt instead if the requester forfeited, or if claiming them would have exposed an author.
    function sweep(uint256 id) external {
        uint256 gasAtStart = gasleft();
        Job storage job = _afterWindow(id, Phase.Closed);
        if (_isAtStake(job)) _checkGraceOver(id);
        uint256 burnt = job.forfeited || _exposesAuthors(job) ? uint256(job.unclaimed) * job.terms.reward : 0;

        job.phase = Phase.Ended;
        job.unclaimed = 0;
        emit Swept(id);
        uint256 fee = _chargeUnlessRequester(id, _costSince(gasAtStart + REFUND_GAS, 36), job.terms.relayFee);
        _refund(id, burnt, 0);
        _pay(msg.sender, fee);
    }

    function _fold(uint256 id, uint256 root, uint256 leaves) private view returns (uint256[2] memory) {
        uint256 scope = Messages.jobScope(Messages.SETTLE, id, _jobs[id].committeeRoot);
        return verifier.fold(root, MerkleTrees.depth(leaves), scope);
    }

    /// @dev Marks and logs the items as settled, apart from those whose nullifier or seat has settled meanwhile.
    function _take(uint256 id, bool isClaim, uint256 reward, Settlement[] calldata items)
        private
        returns (Round memory round)
    {
        Job storage job = _jobs[id];
        (round.isClaim, round.reward) = (isClaim, reward);
        round.useful = reward != 0 ? type(uint256).max : job.canSlash ? ~job.declined : 0;
        round.batch = Batches.withRoomFor(items.length);
        round.members = new uint32[](items.length);
        round.regIds = new uint256[](items.length);
        round.payouts = new address[](items.length);

        uint256 settled = _settled(job);
        // A slashed seat counts too. Its place holds what no settlement will match.
        Nullifiers.List memory spent = Nullifiers.load(job.nullifiers, settled.count(), items.length);
        for (uint256 i; i < items.length; ++i) {
            Settlement calldata item = items[i];
            if (settled.has(item.seat) || !spent.add(item.nullifier)) continue;
            settled |= 1 << item.seat;
            _add(id, job, round, item);
        }
        spent.store(job.nullifiers);
        _markSettled(job, settled);
    }

    function _add(uint256 id, Job storage job, Round memory round, Settlement calldata item) private {
        bytes32 digest = Messages.settlementDigest(item, id, round.isClaim);
        uint256 index = round.batch.count;
        round.members[index] = _checkHolder(job, item.seat, item.computer);
        (round.regIds[index], round.payouts[index]) = (item.regId, item.payout);
        Messages.checkAuthority(item.computer, digest, item.signature);
        round.batch.charge(item.fee, job.terms.relayFee);
        round.batch.add(item.proof, item.nullifier, digest);

        unchecked {
            if (round.useful.has(item.seat)) (round.paid, round.ceiling) = (round.paid + 1, round.ceiling + item.fee);
        }
        emit Settled(id, item.seat, round.isClaim, item.nullifier, item.payout, round.reward, item.fee);
    }

    function _settle(uint256 id, Round memory round, uint256[2] memory folded) private {
        Job storage job = _jobs[id];
        round.batch.verify(verifier, folded);

        uint256 count = round.batch.count;
        if (round.reward != 0) job.unclaimed -= uint16(count); // each takes one of at most 256 seats
        _spend(job, count * round.reward);
        _stopSlashingIfDone(id);
        bool earns = round.isClaim && job.earnsReputation;
        // The places of skipped items name member 0, which the registry ignores.
        (round.writes, round.slots) = registry.settle(round.members, round.regIds, earns);
        _payRewards(job, round);
        uint256 tariff = _settlementTariff(round.paid, round.writes, round.slots, round.accounts);
        uint256 fee = _chargeTariff(id, tariff, round.ceiling);
        _refundIfDone(id);
        _pay(msg.sender, fee);
    }

    /// @dev Counts what the payments cost beyond the usual, the last refund's too, so that no recipient can make the
    /// relayer lose. A refused payment fills a slot, and wastes about two writes' worth of gas.
    function _payRewards(Job storage job, Round memory round) private {
        unchecked {
            uint256 refused;
            for (uint256 i; round.reward != 0 && i < round.batch.count; ++i) {
                address payout = round.payouts[i];
                round.accounts += payout.balance == 0 && payout.code.length == 0 ? 1 : 0;
                refused += _pay(payout, round.reward) ? 1 : 0;
            }
            if (!_isAtStake(job)) {
                round.writes += 3;
                refused += job.terms.requester.code.length == 0 ? 0 : 1;
            }
            (round.writes, round.slots) = (round.writes + 2 * refused, round.slots + refused);
        }
    }

    function _exposesAuthors(Job storage job) private view returns (bool) {
        uint256 good = _good(job).count();
        uint256 bad = job.responses - good;
        return job.terms.isRound() || good < SMALLEST_SAFE_SET || (bad != 0 && bad < SMALLEST_SAFE_SET);
    }
}
