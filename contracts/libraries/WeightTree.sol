// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {TransientSlot} from "@openzeppelin/contracts/utils/TransientSlot.sol";

import {Histories} from "./Histories.sol";
import {Words} from "./Words.sol";

/// @notice A four-way sum tree of weights that can be drawn from as it stood at an earlier request.
/// @dev A node is one word: the 56-bit totals of its four children, and above them the id of the newest job for which
/// its old value was saved. Level 0 holds the members' own weights. A total cannot overflow its lane: at 10^6 units a
/// point, that takes 7 * 10^10 points, each of which costs more than 20,000 gas.
library WeightTree {
    using Histories for uint256[];
    using TransientSlot for bytes32;
    using TransientSlot for TransientSlot.Uint256Slot;

    struct Tree {
        mapping(uint256 key => uint256) nodes;
        mapping(uint256 key => uint256[]) history;
    }

    /// @notice Which state of the tree to write or read.
    /// @param job To write: the newest job if any draw is pending, else zero. To read: the job that is drawn.
    struct Version {
        uint32 job;
        uint256 height;
    }

    uint256 private constant LANE_BITS = 56;
    uint256 private constant STAMP_SHIFT = Histories.STAMP_SHIFT;

    function weightOf(Tree storage tree, uint256 member) internal view returns (uint256) {
        return _lane(tree.nodes[_key(0, member >> 2)], member & 3);
    }

    function total(Tree storage tree, uint256 height) internal view returns (uint256) {
        return _sum(tree.nodes[_key(height - 1, 0)]);
    }

    /// @notice Adds a level above `now_.height`.
    function grow(Tree storage tree, Version memory now_) internal {
        // No pending draw reads this level, so there is nothing to save.
        tree.nodes[_key(now_.height, 0)] = total(tree, now_.height);
    }

    /// @param old The member's weight so far.
    /// @return slots How many empty slots it filled with old values.
    function set(Tree storage tree, Version memory now_, uint256 member, uint256 old, uint256 weight)
        internal
        returns (uint256 slots)
    {
        (uint256 job, uint256 height) = (now_.job, now_.height);
        // Every total on the way up includes `old`, so no lane borrows from its neighbour.
        unchecked {
            for (uint256 level; level < height; ++level) {
                uint256 shift = (member & 3) * LANE_BITS;
                member >>= 2;
                uint256 key = _key(level, member);
                uint256 node = tree.nodes[key];
                if (node >> STAMP_SHIFT < job) {
                    slots += node >> STAMP_SHIFT == 0 ? 2 : 1;
                    node = uint224(node) | (job << STAMP_SHIFT);
                    tree.history[key].push(node);
                }
                tree.nodes[key] = node - (old << shift) + (weight << shift);
            }
        }
    }

    /// @notice Draws without replacement: one descent a seat, whatever the weights.
    /// @dev Assumes that at least `seats` members had weight, and that a job is drawn once.
    function draw(Tree storage tree, Version memory then, bytes32 seed, uint256 seats)
        internal
        returns (uint32[] memory members)
    {
        members = new uint32[](seats);
        for (uint256 seat; seat < seats; ++seat) {
            members[seat] = _take(tree, then.job, then.height, uint256(Words.hash(uint256(seed), seat)));
        }
    }

    /// @dev Finds the member at a random point of the undrawn weight, and takes its weight out.
    function _take(Tree storage tree, uint256 job, uint256 height, uint256 point) private returns (uint32) {
        uint256 index;
        uint256 weight;
        unchecked {
            for (uint256 level = height; level > 0; --level) {
                uint256 lanes = _undrawn(tree, job, _key(level - 1, index));
                if (level == height) point %= _sum(lanes);
                index <<= 2;
                for (weight = uint56(lanes); point >= weight; weight = uint56(lanes >>= LANE_BITS)) {
                    point -= weight;
                    ++index;
                }
            }
            for (uint256 level; level < height; ++level) {
                uint256 child = index >> (2 * level);
                TransientSlot.Uint256Slot scratch = _scratch(job, _key(level, child >> 2));
                scratch.tstore(scratch.tload() - (weight << ((child & 3) * LANE_BITS)));
            }
        }
        return uint32(index);
    }

    /// @dev A node as it was at the request, less the members drawn so far. The working copy lives in transient
    /// storage. A node whose copy reaches zero is never visited again, so zero can mean "not loaded".
    function _undrawn(Tree storage tree, uint256 job, uint256 key) private returns (uint256 lanes) {
        TransientSlot.Uint256Slot scratch = _scratch(job, key);
        lanes = scratch.tload();
        if (lanes != 0) return lanes;
        uint256 node = tree.nodes[key];
        lanes = uint224(node >> STAMP_SHIFT < job ? node : tree.history[key].firstSince(job));
        scratch.tstore(lanes);
    }

    function _scratch(uint256 job, uint256 key) private pure returns (TransientSlot.Uint256Slot) {
        return bytes32((job << 64) | key).asUint256();
    }

    function _key(uint256 level, uint256 index) private pure returns (uint256) {
        return (level << 32) | index;
    }

    function _lane(uint256 node, uint256 lane) private pure returns (uint256) {
        unchecked {
            return uint56(node >> (lane * LANE_BITS));
        }
    }

    function _sum(uint256 node) private pure returns (uint256) {
        unchecked {
            return _lane(node, 0) + _lane(node, 1) + _lane(node, 2) + _lane(node, 3);
        }
    }
}
