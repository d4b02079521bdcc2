// SPDX-License-Identifier: GPL-3.0-only
pragma circom 2.2.0;

include "circomlib/circuits/bitify.circom";
include "circomlib/circuits/pedersen.circom";
include "circomlib/circuits/poseidon.circom";

function POSEIDON() { return 0; }
function PEDERSEN() { return 1; }

// The regID of a note.
template Commitment(SCHEME) {
    signal input serial;
    signal input randomness;
    signal output out;

    if (SCHEME == POSEIDON()) {
        // Poseidon binds whole field elements, so a range check would add cost and no safety.
        out <== Poseidon(2)([serial, randomness]);
    } else {
        // Tornado's layout: 248 little-endian bits of each, and the x coordinate of the hash.
        signal serialBits[248] <== Num2Bits(248)(serial);
        signal randomnessBits[248] <== Num2Bits(248)(randomness);
        component pedersen = Pedersen(496);
        for (var i = 0; i < 248; i++) {
            pedersen.in[i] <== serialBits[i];
            pedersen.in[248 + i] <== randomnessBits[i];
        }
        out <== pedersen.out[0];
    }
}
