// SPDX-License-Identifier: GPL-3.0-only
pragma circom 2.2.0;

include "circomlib/circuits/poseidon.circom";
include "commitment.circom";
include "level_hash.circom";

// "I know a note whose commitment is a leaf of this tree. This is its nullifier for this scope,
// and I sign this message."
template Membership(MAX_DEPTH, SCHEME) {
    // Public, in the order in which verifiers take them.
    signal input root;
    signal input depth;
    signal input scope;
    signal input nullifier;
    signal input message;

    // Private: the note, and its path from the leaf up. Entries beyond `depth` prove nothing, and
    // zeros there make the proof faster.
    signal input serial;
    signal input randomness;
    signal input siblings[MAX_DEPTH];
    signal input isRight[MAX_DEPTH];

    // The root is the node exactly `depth` levels up. The verifier fixes the depth, or else an
    // inner node would pass as a note. A flag can be set only at that level and the flags sum to
    // one, which also confines `depth` to 1..MAX_DEPTH.
    signal isTop[MAX_DEPTH];
    var flags = 0;
    for (var i = 0; i < MAX_DEPTH; i++) {
        isTop[i] <-- depth == i + 1;
        isTop[i] * (depth - (i + 1)) === 0;
        flags += isTop[i];
    }
    flags === 1;

    // A level is enabled until the flag has passed. Above the root every wire can be zero, which a
    // prover's multi-scalar multiplications skip. A sum of flags would have the same value, but
    // it would tie all levels together for the optimiser, and make the constraints far denser.
    signal enabled[MAX_DEPTH];
    enabled[0] <== 1;
    for (var i = 1; i < MAX_DEPTH; i++) {
        enabled[i] <== enabled[i - 1] * (1 - isTop[i - 1]);
    }

    // Hash up from the commitment. If `isRight` could be any number, a prover could solve for
    // the one that turns its own node into a real pair of children.
    signal nodes[MAX_DEPTH + 1];
    signal entering[MAX_DEPTH];
    signal swap[MAX_DEPTH];
    nodes[0] <== Commitment(SCHEME)(serial, randomness);
    for (var i = 0; i < MAX_DEPTH; i++) {
        entering[i] <== enabled[i] * nodes[i];
        isRight[i] * (1 - isRight[i]) === 0;
        swap[i] <== isRight[i] * (siblings[i] - entering[i]);
        nodes[i + 1] <== LevelHash()(enabled[i], entering[i] + swap[i], siblings[i] - swap[i]);
        isTop[i] * (root - nodes[i + 1]) === 0;
    }

    // One note has one nullifier in a scope, and nothing links its nullifiers across scopes.
    signal expected <== Poseidon(2)([serial, scope]);
    nullifier === expected;

    // An input that no constraint mentions is bound only if the key generator sees to it.
    signal messageSquared <== message * message;
}
