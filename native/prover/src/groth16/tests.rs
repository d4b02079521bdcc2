use std::fs;
use std::sync::LazyLock;

use ark_bn254::{Fr, G1Affine};
use ark_ec::AffineRepr;
use ark_ff::{AdditiveGroup, BigInteger, FftField, Field, PrimeField, UniformRand};
use ark_poly::{EvaluationDomain, Radix2EvaluationDomain};

use super::quotient::Quotient;
use super::zkey::Coefficient;
use super::{Claim, Prover, Verifier, Zkey};
use crate::curve::{g1_from_words, g1_words};
use crate::testing::{artifact, engines, job_inputs, job_program, seeded};
use crate::{Engine, Error};

static ZKEY: LazyLock<Vec<u8>> = LazyLock::new(|| artifact("development/job.zkey"));
static PROVER: LazyLock<Prover> =
    LazyLock::new(|| Prover::new(&ZKEY, job_program(), Engine::fastest(), None).unwrap());

fn verifier() -> Verifier {
    Verifier::of(&Zkey::parse(&ZKEY).unwrap()).unwrap()
}

fn claim(message: u64) -> Claim {
    let inputs = job_inputs(message);
    let proof = PROVER.prove(&inputs).unwrap();
    Claim { inputs: inputs[..5].iter().map(|input| input.into_bigint()).collect(), proof }
}

fn moved(mut claim: Claim, offset: G1Affine) -> Claim {
    let c = g1_from_words(&claim.proof[6..]).unwrap() + offset;
    claim.proof[6..].copy_from_slice(&g1_words(&c.into()));
    claim
}

#[test]
fn the_quotient_agrees_with_arkworks_transforms() {
    let mut rng = seeded(7);
    for size in [16, 32, 1024] {
        let [a, b]: [Vec<_>; 2] = [(); 2].map(|()| (0..size).map(|_| Fr::rand(&mut rng)).collect());
        let c = a.iter().zip(&b).map(|(a, b)| a * b).collect();
        let domain = Radix2EvaluationDomain::<Fr>::new(size).unwrap();
        let coset = domain.get_coset(Fr::get_root_of_unity(2 * size as u64).unwrap()).unwrap();
        let [x, y, z] = [&a, &b, &c].map(|values| coset.fft(&domain.ifft(values)));
        let expected: Vec<_> = (0..size).map(|i| x[i] * y[i] - z[i]).collect();

        let entry = |(constraint, value)| Coefficient { constraint, wire: 0, value };
        let matrices = [a, b].map(|column| column.into_iter().enumerate().map(entry).collect());
        let quotient = Quotient::new(matrices, size).unwrap();
        for engine in engines() {
            assert_eq!(quotient.evaluate(engine, &[Fr::ONE]), expected);
        }
    }
}

#[test]
fn both_engines_make_the_same_proof_from_the_same_blinding() {
    let portable = Prover::new(&ZKEY, job_program(), Engine::PORTABLE, None).unwrap();
    let wires = job_program().run(&job_inputs(3)).unwrap();
    let [r, s] = [8, 9].map(|seed| Fr::rand(&mut seeded(seed)));
    let proof = portable.prove_with(&wires, r, s);
    assert_eq!(proof, PROVER.prove_with(&wires, r, s));
    assert!(verifier().verify(&Claim { proof, ..claim(3) }));
}

#[test]
fn a_and_b_each_have_their_own_blinding() {
    let wires = job_program().run(&job_inputs(3)).unwrap();
    let [bare, with_r, with_s] =
        [(0, 0), (1, 0), (0, 1)].map(|(r, s)| PROVER.prove_with(&wires, r.into(), s.into()));
    assert!(with_r[..2] != bare[..2] && with_r[2..6] == bare[2..6]);
    assert!(with_s[..2] == bare[..2] && with_s[2..6] != bare[2..6]);
    let (first, second) = (claim(3).proof, claim(3).proof);
    assert!(first.iter().all(|word| !second.contains(word) && !bare.contains(word)));
}

#[test]
fn a_key_with_two_points_swapped_gives_an_error_and_no_proof() {
    let mut point = Vec::new();
    crate::curve::Curve::encode(&Zkey::parse(&ZKEY).unwrap().h[0], &mut point);
    let mut bytes = ZKEY.clone();
    let at = bytes.windows(64).position(|window| window == point).unwrap();
    bytes[at..at + 128].rotate_left(64);
    let prover = Prover::new(&bytes, job_program(), Engine::fastest(), None).unwrap();
    assert_eq!(
        prover.prove(&job_inputs(3)),
        Err(Error::Key("a proof made with it does not verify"))
    );
}

#[test]
fn a_key_for_another_circuit_is_refused() {
    let pool = artifact("development/pool.zkey");
    let refusal = Prover::new(&pool, job_program(), Engine::fastest(), None).err().unwrap();
    assert!(refusal.to_string().contains("another number of wires"));
}

#[test]
fn false_claims_in_a_batch_are_picked_out() {
    let sound = [claim(1), claim(2)];
    let mut claims: Vec<_> = sound.iter().cycle().take(80).cloned().collect();
    // The errors of these two would cancel under equal weights.
    claims[0] = moved(claim(1), G1Affine::generator());
    claims[1] = moved(claim(1), -G1Affine::generator());
    claims[40].inputs[4] = Fr::ZERO.into_bigint();
    claims[77].inputs[4].add_with_carry(&Fr::MODULUS);
    claims[78].inputs.push(Fr::ZERO.into_bigint());
    let expected: Vec<_> = (0..80).map(|index| ![0, 1, 40, 77, 78].contains(&index)).collect();
    assert_eq!(verifier().verify_many(&claims), Ok(expected));
}

#[test]
fn a_cache_is_used_if_sound_and_replaced_if_damaged() {
    let path = std::env::temp_dir().join(format!("marvel-tables-{}", std::process::id()));
    let proves = || {
        let prover = Prover::new(&ZKEY, job_program(), Engine::fastest(), Some(&path)).unwrap();
        prover.prove(&job_inputs(3)).is_ok()
    };
    let written = || fs::metadata(&path).unwrap().modified().unwrap();
    assert!(proves());
    let (sound, first) = (fs::read(&path).unwrap(), written());
    assert!(proves());
    assert_eq!(written(), first);

    let (version, key_hash, end) = (14, 18, sound.len());
    let flipped = [0, version, key_hash, 1_000, end - 1].map(|at| {
        let mut bytes = sound.clone();
        bytes[at] ^= 1;
        bytes
    });
    for damaged in
        flipped.into_iter().chain([sound[..end / 2].into(), [&sound, &b"x"[..]].concat()])
    {
        fs::write(&path, damaged).unwrap();
        assert!(proves());
        assert!(fs::read(&path).unwrap() == sound);
    }
    fs::remove_file(&path).unwrap();
}
