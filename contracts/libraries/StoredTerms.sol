// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Shape, Target, Terms} from "../Types.sol";
import {Budget} from "./Budget.sol";

// What a job can keep in a store.
uint8 constant RESULTS = 1;
uint8 constant INPUTS = 2;

/// @notice How a job pays. The last two are the rounds of a cohort, which are pooled too.
enum Kind {
    Direct,
    Pooled,
    FirstRound,
    LaterRound
}

/// @notice A job's terms and requester in three slots, where the nested `Terms` would take five. A response reads only
/// the first.
struct StoredTerms {
    uint16 committee;
    uint16 rewarded;
    Target target;
    uint8 byzantine;
    uint16 length;
    uint8 width;
    uint8 inStore; // RESULTS, INPUTS, both or neither
    Kind kind;
    uint96 relayFee;
    uint24 respondWindow;
    uint24 revealWindow;
    uint24 contestWindow;
    // The second slot.
    uint24 claimWindow;
    uint96 reward;
    uint96 held; // what is left of the rewards and the escrow
    uint40 horizon; // the last block in which the job can slash
    // The third.
    uint96 bounty;
    address requester;
}

using {shape, responseSize, isRound, isLarge} for StoredTerms global;

function toStored(Terms memory terms, uint8 inStore, address requester, uint40 horizon)
    pure
    returns (StoredTerms memory)
{
    return StoredTerms({
        committee: terms.shape.committee,
        rewarded: terms.shape.rewarded,
        target: terms.shape.target,
        byzantine: terms.shape.byzantine,
        length: terms.shape.length,
        width: terms.shape.width,
        inStore: inStore,
        kind: terms.pooled ? Kind.Pooled : Kind.Direct,
        relayFee: terms.relayFee,
        respondWindow: terms.windows.respond,
        revealWindow: terms.windows.reveal,
        contestWindow: terms.windows.contest,
        claimWindow: terms.windows.claim,
        reward: terms.reward,
        held: SafeCast.toUint96(uint256(terms.shape.rewarded) * terms.reward + terms.escrow),
        horizon: horizon,
        bounty: terms.bounty,
        requester: requester
    });
}

/// @dev Without the scale, which no rating depends on.
function shape(StoredTerms storage terms) view returns (Shape memory) {
    uint8 large = terms.inStore & RESULTS;
    return Shape(terms.committee, terms.rewarded, terms.target, terms.byzantine, terms.length, terms.width, 0, large);
}

function responseSize(StoredTerms storage terms) view returns (uint256) {
    return Budget.responseSize(terms.length, terms.width, terms.inStore & RESULTS);
}

function isLarge(StoredTerms storage terms) view returns (bool) {
    return terms.inStore & RESULTS != 0;
}

function isRound(StoredTerms storage terms) view returns (bool) {
    return terms.kind >= Kind.FirstRound;
}
