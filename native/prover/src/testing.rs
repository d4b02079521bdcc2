//! What the tests of several modules share.

use std::path::Path;

use ark_bn254::Fr;
use ark_std::rand::rngs::StdRng;
use ark_std::rand::{Rng, SeedableRng};

use crate::{Engine, Program, poseidon};

pub const SIGNALS: [&str; 9] = [
    "root",
    "depth",
    "scope",
    "nullifier",
    "message",
    "serial",
    "randomness",
    "siblings",
    "isRight",
];

/// On a processor without wide multiplications, both are the portable one.
pub fn engines() -> [Engine; 2] {
    [Engine::PORTABLE, Engine::fastest()]
}

pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// A file of the Poseidon circuits that ship with the library.
pub fn artifact(name: &str) -> Vec<u8> {
    let folder = "../../privacy_marvel/artifacts/circuits/poseidon";
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join(name)).unwrap()
}

pub fn job_program() -> Program {
    Program::trace(&artifact("job.wasm"), &SIGNALS).unwrap()
}

/// Inputs of the job circuit, for the left leaf of a tree of two.
pub fn job_inputs(message: u64) -> Vec<Fr> {
    let [depth, scope, message, serial, randomness, sibling] =
        [1, 2, message, 4, 5, 6].map(Fr::from);
    let (root, nullifier) =
        (poseidon(poseidon(serial, randomness), sibling), poseidon(serial, scope));
    let mut inputs = vec![root, depth, scope, nullifier, message, serial, randomness, sibling];
    inputs.resize(7 + 2 * 8, Fr::from(0));
    inputs
}

/// A setting of the fuzzers, from the environment.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}

/// Damages `bytes` once, at `at`: with a flipped bit, a length at a boundary, a cut or a copy.
pub fn mutate(bytes: &mut Vec<u8>, at: usize, rng: &mut StdRng) {
    let end = |length: usize| (at + length).min(bytes.len());
    let (word, run) = (at..end(4), at..end([64, 128, rng.gen_range(1..200)][rng.gen_range(0..3)]));
    match rng.gen_range(0..12) {
        0..4 => bytes[at] ^= 1 << rng.gen_range(0..8),
        4..8 => {
            let number = (1u64 << rng.gen_range(0..=32)) + rng.gen_range(0..3) - 1;
            bytes[word.clone()].copy_from_slice(&number.to_le_bytes()[..word.len()]);
        }
        8 => bytes[run].fill(if rng.gen_bool(0.8) { 0 } else { 0xff }),
        9 => bytes.copy_within(run.clone(), rng.gen_range(0..=run.start)),
        10 => drop(bytes.drain(run)),
        _ => drop(bytes.splice(at..at, bytes[run].to_vec())),
    }
}
