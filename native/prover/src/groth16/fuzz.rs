//! Fuzzes the key parser by mutating a small key. `FUZZ_INPUTS` and `FUZZ_SEED` set a run.

use std::collections::BTreeSet;

use ark_bn254::{Fq, Fr, G1Affine, G2Affine};
use ark_ec::short_weierstrass::Affine;
use ark_ff::{BigInteger, PrimeField, UniformRand};
use ark_std::rand::Rng;
use ark_std::rand::rngs::StdRng;

use super::{Prover, Zkey};
use crate::curve::Curve;
use crate::testing::{mutate, seeded, setting};
use crate::{Engine, Error, Program};

const WIRES: u32 = 3;
const DOMAIN: u32 = 16;

fn numbers(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn stored<C: Curve>(point: Affine<C>, count: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    C::encode(&point, &mut bytes);
    bytes.repeat(count as usize)
}

/// Well formed, although no setup made it.
fn sections(rng: &mut StdRng) -> Vec<Vec<u8>> {
    let (p, q) = (G1Affine::rand(rng), G2Affine::rand(rng));
    let primes =
        [Fq::MODULUS, Fr::MODULUS].map(|prime| [numbers(&[32]), prime.to_bytes_le()].concat());
    let points = [stored(p, 2), stored(q, 2), stored(p, 1), stored(q, 1)];
    let header = [primes.concat(), numbers(&[WIRES, 1, DOMAIN]), points.concat()].concat();
    let entry = |matrix| [numbers(&[matrix, DOMAIN - 1, WIRES - 1]), vec![7; 32]].concat();
    let matrices = [numbers(&[2]), entry(0), entry(1)].concat();
    let (a, b_2) = (stored(p, WIRES), stored(q, WIRES));
    let (inputs, c, h) = (stored(p, 2), stored(p, WIRES - 2), stored(p, DOMAIN));
    vec![numbers(&[1]), header, inputs, matrices, a.clone(), a, b_2, c, h, vec![0; 8]]
}

/// Damages sections before they are framed, which gets past the checks of length, or the file after.
fn damaged(mut sections: Vec<Vec<u8>>, rng: &mut StdRng) -> Vec<u8> {
    let damage = |bytes: &mut Vec<u8>, rng: &mut StdRng| {
        if !bytes.is_empty() {
            // Counts and sizes are near the start, on multiples of four.
            let end = if rng.gen_bool(0.5) { bytes.len().min(96) } else { bytes.len() };
            mutate(bytes, rng.gen_range(0..end) & if rng.gen_bool(0.7) { !3 } else { !0 }, rng);
        }
    };
    let times = rng.gen_range(0..3);
    for _ in 0..times {
        damage(&mut sections[[1, 3, rng.gen_range(0..10)][rng.gen_range(0..3)]], rng);
    }
    let mut file = [b"zkey".to_vec(), numbers(&[1, 10])].concat();
    for (number, section) in (1..).zip(sections) {
        file.extend([numbers(&[number, section.len() as u32, 0]), section].concat());
    }
    if times == 0 {
        damage(&mut file, rng);
    }
    file
}

#[test]
fn fuzzed_keys_reach_every_refusal_and_never_panic() {
    let mut rng = seeded(setting("FUZZ_SEED", 1));
    let sound = sections(&mut rng);
    let (mut causes, mut accepted) = (BTreeSet::new(), 0);
    for _ in 0..setting("FUZZ_INPUTS", 100_000) {
        let file = damaged(sound.clone(), &mut rng);
        match Zkey::parse(&file) {
            Err(error) => _ = causes.insert(error.to_string()),
            Ok(_) => {
                accepted += 1;
                // What the parser lets through must not make the prover panic either.
                if accepted % 25 == 0 {
                    let prover =
                        Prover::new(&file, Program::copying(WIRES), Engine::fastest(), None);
                    let proof = prover.and_then(|prover| prover.prove(&[1, 2, 3].map(Fr::from)));
                    assert!(matches!(proof, Err(Error::Key(_))));
                }
            }
        }
    }
    assert!(accepted > 100, "only {accepted} keys were accepted");
    let in_source = include_str!("zkey.rs").matches("Error::Key(").count();
    assert_eq!(causes.len(), in_source, "{causes:#?}");
}
