// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Batches} from "./libraries/Batches.sol";
import {MerkleTrees} from "./libraries/MerkleTrees.sol";
import {Messages} from "./libraries/Messages.sol";
import {Payments} from "./Payments.sol";
import {Registry} from "./Registry.sol";
import {ReputationClaim, RewardClaim} from "./Types.sol";

/// @notice Holds the rewards of many jobs, so that a claim shows neither the job nor the seat that earned it.
/// @dev A pool's number is twice its denomination, plus one if its rewards earned reputation.
contract RewardPools is Payments {
    using Batches for Batches.Batch;
    using MerkleTrees for MerkleTrees.Growing;

    struct Pool {
        MerkleTrees.Growing tree;
        uint256 balance;
        mapping(uint256 root => uint256) depthOf; // zero for a root that the tree never had
    }

    Registry public immutable registry;
    address public immutable privateJobs;
    Groth16Verifier public immutable verifier;
    IPoseidon public immutable poseidon;

    mapping(uint256 reward => bool) public isDenomination;
    mapping(uint256 nullifier => bool) public spent;
    uint96[] private _denominations;
    mapping(uint256 pool => Pool) private _pools;

    event Pooled(uint256 indexed pool, uint256 job, uint256[] regIds, uint256 root);
    event RewardClaimed(uint256 indexed pool, uint256 nullifier, address payout, uint256 fee);
    event ReputationClaimed(uint256 indexed pool, uint256 nullifier, address computer);

    /// @notice Only the private jobs' contract may add to a pool, not {caller}.
    error NotPrivateJobs(address caller);
    /// @notice This pool never had the root {root}; read its events again.
    error UnknownRoot(uint256 root);
    /// @notice The rewards in this pool earned no reputation.
    error NoReputationInPool();

    constructor(
        Registry registry_,
        address privateJobs_,
        Groth16Verifier verifier_,
        IPoseidon poseidon_,
        uint96[] memory denominations_
    ) {
        registry = registry_;
        privateJobs = privateJobs_;
        verifier = verifier_;
        poseidon = poseidon_;
        _denominations = denominations_;
        for (uint256 i; i < denominations_.length; ++i) {
            isDenomination[denominations_[i]] = true;
        }
    }

    /// @dev The caller has checked `hasRoom`, and sends one reward for each regID.
    function append(uint256 pool, uint256 job, uint256[] calldata regIds) external payable {
        require(msg.sender == privateJobs, NotPrivateJobs(msg.sender));

        Pool storage state = _pools[pool];
        state.balance += msg.value;
        uint256 root = state.tree.append(poseidon, regIds);
        state.depthOf[root] = MerkleTrees.depth(state.tree.size);
        emit Pooled(pool, job, regIds, root);
    }

    /// @notice Pays each item's reward to its payout address, less the caller's fee.
    function claimRewards(uint256 pool, uint256 root, RewardClaim[] calldata items) external {
        Batches.Batch memory batch = Batches.withRoomFor(items.length);
        bool[] memory taken = new bool[](items.length);
        for (uint256 i; i < items.length; ++i) {
            RewardClaim calldata item = items[i];
            if (!_spend(item.nullifier)) continue;
            taken[i] = true;
            batch.charge(item.fee, pool >> 1);
            batch.add(item.proof, item.nullifier, Messages.rewardDigest(item));
            emit RewardClaimed(pool, item.nullifier, item.payout, item.fee);
        }
        _verify(batch, Messages.POOL_REWARD, pool, root);

        _pools[pool].balance -= batch.count * (pool >> 1);
        for (uint256 i; i < items.length; ++i) {
            if (taken[i]) _pay(items[i].payout, (pool >> 1) - items[i].fee);
        }
        _pay(msg.sender, batch.fees);
    }

    /// @notice Gives each item's computer one point of reputation, if it has a seat in a pooled job to show for it.
    function claimReputation(uint256 pool, uint256 root, ReputationClaim[] calldata items) external {
        require(pool & 1 == 1, NoReputationInPool());
        Batches.Batch memory batch = Batches.withRoomFor(items.length);
        for (uint256 i; i < items.length; ++i) {
            ReputationClaim calldata item = items[i];
            if (!_spend(item.nullifier)) continue;
            bytes32 digest = Messages.reputationDigest(item, pool);
            Messages.checkAuthority(item.computer, digest, item.signature);
            batch.add(item.proof, item.nullifier, digest);
            emit ReputationClaimed(pool, item.nullifier, item.computer);
            registry.creditPooled(item.computer);
        }
        _verify(batch, Messages.POOL_REPUTATION, pool, root);
    }

    function denominations() external view returns (uint96[] memory) {
        return _denominations;
    }

    function hasRoom(uint256 pool, uint256 leaves) external view returns (bool) {
        return _pools[pool].tree.size + leaves <= 1 << MerkleTrees.MAX_DEPTH;
    }

    function stateOf(uint256 pool) external view returns (uint256 size, uint256 balance) {
        return (_pools[pool].tree.size, _pools[pool].balance);
    }

    function _spend(uint256 nullifier) private returns (bool fresh) {
        fresh = !spent[nullifier];
        spent[nullifier] = true;
    }

    function _verify(Batches.Batch memory batch, bytes32 purpose, uint256 pool, uint256 root) private view {
        uint256 depth = _pools[pool].depthOf[root];
        require(depth != 0, UnknownRoot(root));
        batch.verify(verifier, verifier.fold(root, depth, Messages.poolScope(purpose, pool)));
    }
}
