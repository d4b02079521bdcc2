//! `marvel-baseline ZKEY WASM SIGNAL...` answers each line of decimal inputs with a line of proof.
//!
//! The prover is ark-groth16 with its default features. It has no reader of circom's files, so the
//! key and the witness come from our crate.

use std::error::Error;
use std::{env, fs, io};

use ark_bn254::{Bn254, Fr};
use ark_ff::{PrimeField, UniformRand};
use ark_groth16::r1cs_to_qap::{R1CSToQAP, evaluate_constraint};
use ark_groth16::{Groth16, ProvingKey, VerifyingKey};
use ark_poly::EvaluationDomain;
use ark_relations::gr1cs::{ConstraintSystemRef, Matrix, Result as Synthesis, SynthesisError};
use marvel_prover::curve::{g1_words, g2_words};
use marvel_prover::{Program, Zkey};

/// snarkjs's keys take the values of `A B - C` on a coset, where arkworks' take a quotient.
struct OnCoset;

impl R1CSToQAP for OnCoset {
    fn witness_map_from_matrices<F: PrimeField, D: EvaluationDomain<F>>(
        matrices: &[Matrix<F>],
        _inputs: usize,
        size: usize,
        wires: &[F],
    ) -> Synthesis<Vec<F>> {
        let domains = D::new(size).zip(F::get_root_of_unity(2 * size as u64));
        let domains = domains.and_then(|(domain, shift)| Some((domain, domain.get_coset(shift)?)));
        let (domain, coset) = domains.ok_or(SynthesisError::PolynomialDegreeTooLarge)?;
        let [a, b]: [Vec<F>; 2] = [0, 1]
            .map(|side| matrices[side].iter().map(|row| evaluate_constraint(row, wires)).collect());
        let c = domain.mul_polynomials_in_evaluation_domain(&a, &b);
        let [a, b, c] = [a, b, c].map(|values| coset.fft(&domain.ifft(&values)));
        Ok((0..size).map(|i| a[i] * b[i] - c[i]).collect())
    }

    // Only a setup calls these two.
    fn instance_map_with_evaluation<F: PrimeField, D: EvaluationDomain<F>>(
        _: ConstraintSystemRef<F>,
        _: &F,
    ) -> Synthesis<(Vec<F>, Vec<F>, Vec<F>, F, usize, usize)> {
        Err(SynthesisError::AssignmentMissing)
    }

    fn h_query_scalars<F: PrimeField, D: EvaluationDomain<F>>(
        _: usize,
        _: F,
        _: F,
        _: F,
    ) -> Synthesis<Vec<F>> {
        Err(SynthesisError::AssignmentMissing)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [zkey, wasm, signals @ ..] = &arguments[..] else {
        return Err("usage: marvel-baseline ZKEY WASM SIGNAL...".into());
    };
    let (zkey, program) =
        (Zkey::parse(&fs::read(zkey)?)?, Program::trace(&fs::read(wasm)?, signals)?);
    let (public, size) = (zkey.inputs.len(), zkey.h.len());
    let matrices = zkey.matrices.map(|entries| {
        let mut rows = vec![Vec::new(); size];
        for entry in entries {
            rows[entry.constraint].push((entry.value, entry.wire));
        }
        rows
    });
    let key = ProvingKey::<Bn254> {
        vk: VerifyingKey {
            alpha_g1: zkey.alpha,
            beta_g2: zkey.beta_2,
            gamma_g2: zkey.gamma,
            delta_g2: zkey.delta_2,
            gamma_abc_g1: zkey.inputs,
        },
        beta_g1: zkey.beta_1,
        delta_g1: zkey.delta_1,
        a_query: zkey.a,
        b_g1_query: zkey.b_1,
        b_g2_query: zkey.b_2,
        h_query: zkey.h,
        l_query: zkey.c,
    };
    for line in io::stdin().lines() {
        let inputs: Result<Vec<Fr>, ()> = line?.split_whitespace().map(str::parse).collect();
        let wires = program.run(&inputs.or(Err("an input is not a decimal number"))?)?;
        let [r, s] = [(); 2].map(|()| Fr::rand(&mut ark_std::rand::thread_rng()));
        let proof = Groth16::<Bn254, OnCoset>::create_proof_with_reduction_and_matrices(
            &key, r, s, &matrices, public, size, &wires,
        )?;
        let words = [&g1_words(&proof.a)[..], &g2_words(&proof.b), &g1_words(&proof.c)].concat();
        println!("{}", words.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "));
    }
    Ok(())
}
