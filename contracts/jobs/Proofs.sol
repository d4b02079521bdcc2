// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Groth16Verifier} from "../Groth16Verifier.sol";
import {IPoseidon} from "../interfaces/IPoseidon.sol";
import {Bitmap} from "../libraries/Bitmap.sol";
import {MerkleTrees} from "../libraries/MerkleTrees.sol";
import {Messages} from "../libraries/Messages.sol";
import {Nullifiers} from "../libraries/Nullifiers.sol";
import {RewardPools} from "../RewardPools.sol";
import {Entry} from "../Types.sol";
import {Jobs} from "./Jobs.sol";

/// @notice What the four parts of the private jobs share: the verifier, the pools, and the trees of regID2s.
abstract contract Proofs is Jobs {
    using Bitmap for uint256;

    // Places in a job's `phased`, from the reveal on.
    uint256 internal constant ENVELOPE_DIGEST = 0;
    uint256 internal constant GOOD_ROOT = 1; // zero if nothing can be claimed, or `close` is to build it

    Groth16Verifier public immutable verifier;
    IPoseidon public immutable poseidon;
    RewardPools public immutable pools;
    uint256 public immutable contestBond;

    event ReleasesOpened(uint256 indexed job, uint256 root);

    constructor(Groth16Verifier verifier_, IPoseidon poseidon_, RewardPools pools_, uint256 contestBond_) {
        verifier = verifier_;
        poseidon = poseidon_;
        pools = pools_;
        contestBond = contestBond_;
    }

    function _openResponses(uint256 id, uint256 root) internal {
        Job storage job = _jobs[id];
        uint256 seats = job.terms.committee;
        job.committeeRoot = root;
        if (!job.terms.isLarge()) _foldResponses(id, root);
        Nullifiers.prepare(job.nullifiers, seats);
    }

    /// @param subject What the responses' scope covers beside the job.
    function _foldResponses(uint256 id, uint256 subject) internal {
        Job storage job = _jobs[id];
        uint256 scope = Messages.jobScope(Messages.RESPOND, id, subject);
        job.phased = verifier.fold(job.committeeRoot, MerkleTrees.depth(job.terms.committee), scope);
    }

    function _openReleases(uint256 id, Entry[] calldata entries) internal {
        uint256 root = _rootOf(entries, Bitmap.full(entries.length));
        _jobs[id].responseRoot = root;
        emit ReleasesOpened(id, root);
    }

    function _committee(Job storage job) internal view returns (uint32[] memory members) {
        members = new uint32[](job.terms.committee);
        for (uint256 seat; seat < members.length; ++seat) {
            members[seat] = job.members[seat];
        }
    }

    /// @dev Whether a forfeit's rewards wait in the job for their releases, and not in a pool.
    function _paysReleases(Job storage job) internal view returns (bool) {
        return job.forfeited && job.unclaimed != 0;
    }

    function _rootOf(Entry[] calldata entries, uint256 chosen) internal view returns (uint256) {
        return MerkleTrees.root(poseidon, _regIds(entries, chosen));
    }

    function _regIds(Entry[] calldata entries, uint256 chosen) internal pure returns (uint256[] memory regIds) {
        regIds = new uint256[](chosen.count());
        uint256 next;
        for (uint256 i; i < entries.length; ++i) {
            if (chosen.has(i)) regIds[next++] = entries[i].regId;
        }
    }
}
