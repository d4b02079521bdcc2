// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Jobs} from "./Jobs.sol";
import {Batches} from "./libraries/Batches.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {MerkleTrees} from "./libraries/MerkleTrees.sol";
import {Messages} from "./libraries/Messages.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Entry, Settlement} from "./Types.sol";

/// @notice The last part of a private job: once it is closed, seats claim or release, and what is left goes back.
abstract contract Settlements is Jobs {
    using Batches for Batches.Batch;
    using Bitmap for uint256;

    struct Roots {
        uint256 committee;
        uint256 good; // zero if nothing can be claimed here
        uint256 responses; // zero until someone needs it
    }

    Groth16Verifier public immutable verifier;
    IPoseidon public immutable poseidon;

    mapping(uint256 id => Roots) public roots;
    mapping(uint256 nullifier => bool) public spent;

    event ReleasesOpened(uint256 indexed job, uint256 root);
    event Settled(
        uint256 indexed job, uint256 seat, bool claim, uint256 nullifier, address payout, uint256 reward, uint256 fee
    );
    event Swept(uint256 indexed job);

    /// @notice Job {job} has nothing to claim: its good set is empty, or its rewards are in a pool.
    error NothingToClaim(uint256 job);
    /// @notice Job {job} has no responses, so there is nothing to release.
    error NothingToRelease(uint256 job);

    constructor(Groth16Verifier verifier_, IPoseidon poseidon_) {
        verifier = verifier_;
        poseidon = poseidon_;
    }

    /// @notice Each item proves "my regID2 is in the good set", for the reward and any reputation.
    function claim(uint256 id, Settlement[] calldata items) external {
        Job storage job = _inWindow(id, Phase.Closed);
        require(roots[id].good != 0, NothingToClaim(id));
        _settle(id, true, _fold(id, roots[id].good, job.good.count()), items);
    }

    /// @notice Each item proves "my regID2 is among the responses", which keeps its stake. If the requester forfeited,
    /// it is paid too.
    /// @param entries Needed only by the first release of a job in which releasing is optional.
    function release(uint256 id, Entry[] calldata entries, Settlement[] calldata items) external {
        Job storage job = _inWindow(id, Phase.Closed);
        require(job.responses != 0, NothingToRelease(id));
        if (roots[id].responses == 0) {
            Transcript.check(job.transcript, job.seed, entries);
            _openReleases(id, entries);
        }
        _settle(id, false, _fold(id, roots[id].responses, job.responses), items);
    }

    /// @notice After the claim window, returns unused fees and rewards. A forfeited job's rewards are burnt instead.
    function sweep(uint256 id) external {
        Job storage job = _afterWindow(id, Phase.Closed);

        job.phase = Phase.Ended;
        emit Swept(id);
        _refund(job, job.forfeited ? uint256(job.unclaimed) * job.terms.reward : 0, 0);
    }

    function _openReleases(uint256 id, Entry[] calldata entries) internal {
        uint256 root = MerkleTrees.root(poseidon, _regIds(entries, Bitmap.full(entries.length)));
        roots[id].responses = root;
        emit ReleasesOpened(id, root);
    }

    function _regIds(Entry[] calldata entries, uint256 chosen) internal pure returns (uint256[] memory regIds) {
        regIds = new uint256[](chosen.count());
        uint256 next;
        for (uint256 i; i < entries.length; ++i) {
            if (chosen.has(i)) regIds[next++] = entries[i].regId;
        }
    }

    function _fold(uint256 id, uint256 root, uint256 leaves) private view returns (uint256[2] memory) {
        uint256 scope = Messages.jobScope(Messages.SETTLE, id, roots[id].committee);
        return verifier.fold(root, MerkleTrees.depth(leaves), scope);
    }

    function _settle(uint256 id, bool isClaim, uint256[2] memory folded, Settlement[] calldata items) private {
        Job storage job = _jobs[id];
        Batches.Batch memory batch = Batches.withRoomFor(items.length);
        bool[] memory taken = new bool[](items.length);
        for (uint256 i; i < items.length; ++i) {
            taken[i] = _take(id, isClaim, batch, items[i]);
        }
        batch.verify(verifier, folded);

        uint256 reward = isClaim || job.forfeited ? job.terms.reward : 0;
        if (reward != 0) job.unclaimed -= uint16(batch.count); // each takes one of at most 256 seats
        _spend(job, batch.count * reward + batch.fees);
        _stopSlashingIfDone(id);
        for (uint256 i; i < items.length; ++i) {
            if (taken[i]) _apply(id, isClaim, reward, items[i]);
        }
        _pay(msg.sender, batch.fees);
    }

    /// @dev Adds `item` to the batch, unless its nullifier or its seat has settled meanwhile.
    function _take(uint256 id, bool isClaim, Batches.Batch memory batch, Settlement calldata item)
        private
        returns (bool)
    {
        Job storage job = _jobs[id];
        if (spent[item.nullifier] || job.settled.has(item.seat)) return false;
        bytes32 digest = Messages.settlementDigest(item, id, isClaim);
        _checkHolder(job, item.seat, item.computer);
        Messages.checkAuthority(item.computer, digest, item.signature);
        batch.charge(item.fee, job.terms.relayFee);

        spent[item.nullifier] = true;
        job.settled |= 1 << item.seat;
        batch.add(item.proof, item.nullifier, digest);
        return true;
    }

    function _apply(uint256 id, bool isClaim, uint256 reward, Settlement calldata item) private {
        emit Settled(id, item.seat, isClaim, item.nullifier, item.payout, reward, item.fee);
        registry.replaceRegId(item.computer, item.regId);
        if (isClaim && _jobs[id].earnsReputation) registry.credit(item.computer);
        _pay(item.payout, reward);
    }
}
