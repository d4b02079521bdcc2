// SPDX-License-Identifier: GPL-3.0-only
pragma circom 2.2.0;

include "circomlib/circuits/poseidon.circom";

// circomlib's Poseidon(2), round for round, with each round constant multiplied by `enabled`.
// At 1 it is that hash. At 0, with zero inputs, every wire is zero. The caller must see to it that
// `enabled` is 1 wherever `out` matters.
template LevelHash() {
    signal input enabled;
    signal input left;
    signal input right;
    signal output out;

    // circomlib's constants are for the optimised form of the permutation, in which a partial
    // round has one constant and a sparse matrix.
    var C[81] = POSEIDON_C(3);
    var M[3][3] = POSEIDON_M(3);
    var P[3][3] = POSEIDON_P(3);
    var S[285] = POSEIDON_S(3);

    var state[3] = [enabled * C[0], left + enabled * C[1], right + enabled * C[2]];

    // The optimiser keeps the signals declared first. With the S-boxes' inputs kept, long sums stay
    // out of the constraints' factors, which a prover has to evaluate.
    signal boxIn[81];
    signal boxOut[81];
    var box = 0;

    // 4 full rounds, 57 partial ones, and 4 full ones.
    for (var round = 0; round < 65; round++) {
        var full = round < 4 || round >= 61;

        // Each S-box is followed by the next constant, except in the last round.
        for (var i = 0; i < (full ? 3 : 1); i++) {
            boxIn[box] <== state[i];
            boxOut[box] <== Sigma()(boxIn[box]);
            state[i] = boxOut[box];
            if (round < 64) {
                state[i] += enabled * C[3 + box];
            }
            box++;
        }

        var old[3] = state;
        if (full) {
            var matrix[3][3] = round == 3 ? P : M;
            for (var i = 0; i < 3; i++) {
                state[i] = matrix[0][i] * old[0] + matrix[1][i] * old[1] + matrix[2][i] * old[2];
            }
        } else {
            var s = 5 * (round - 4);
            state[0] = S[s] * old[0] + S[s + 1] * old[1] + S[s + 2] * old[2];
            state[1] = S[s + 3] * old[0] + old[1];
            state[2] = S[s + 4] * old[0] + old[2];
        }
    }
    out <== state[0];
}
