//! Makes proofs. With wires `w`, quotient values `h`, and random `r` and `s`:
//!
//! ```text
//! A = sum(w a)   + alpha  + r delta_1
//! B = sum(w b_2) + beta_2 + s delta_2
//! C = sum(w c) + sum(h H) + sum(r w b_1) + r beta_1 + s A
//! ```
//!
//! Groth's C has `r B_1 - r s delta_1`, for B in G1. That is the third and fourth term here, so B
//! in G1 is never computed by itself, and a proof takes three multi-scalar multiplications.

use std::path::Path;
use std::sync::LazyLock;

use ark_bn254::Fr;
use ark_ec::CurveGroup;
use ark_ff::{Field, PrimeField};

use super::quotient::Quotient;
use super::tables::Tables;
use super::{Claim, Verifier, Zkey, proof_words, random_scalar};
use crate::curve::Word;
use crate::error::{Error, Result};
use crate::lanes::Engine;
use crate::msm::Places;
use crate::parallel;
use crate::witness::Program;

/// Twice a scalar's length, which leaves no bias that anyone could measure.
const BLINDING_BYTES: usize = 64;

pub struct Prover {
    engine: Engine,
    program: Program,
    /// The constant wire and the public ones, which come first.
    public_wires: usize,
    quotient: Quotient,
    tables: Tables,
    verifier: Verifier,
}

impl Prover {
    /// `cache` names the file that keeps this key's tables between runs.
    pub fn new(
        zkey: &[u8],
        program: Program,
        engine: Engine,
        cache: Option<&Path>,
    ) -> Result<Self> {
        let key = Zkey::parse(zkey)?;
        if key.a.len() != program.wires() {
            return Err(Error::Key("it is for a circuit with another number of wires"));
        }
        Ok(Self {
            engine,
            program,
            public_wires: key.inputs.len(),
            verifier: Verifier::of(&key)?,
            tables: Tables::new(&key, zkey, engine, cache),
            quotient: Quotient::new(key.matrices, key.h.len())?,
        })
    }

    /// A proof as the EVM's words, from the inputs in the order in which they were traced.
    ///
    /// The proof is verified before it is returned. One made from a damaged key or table, or by a
    /// fault, would be useless and might reveal something of the witness.
    pub fn prove(&self, inputs: &[Fr]) -> Result<[Word; 8]> {
        let claim = parallel::wiping_stack(|| -> Result<Claim> {
            let wires = self.program.run(inputs)?;
            let (r, s) = (random_scalar::<BLINDING_BYTES>()?, random_scalar::<BLINDING_BYTES>()?);
            let inputs = words(wires[1..self.public_wires].iter().copied());
            Ok(Claim { inputs, proof: self.prove_with(&wires, r, s) })
        })?;
        if !self.verifier.verify(&claim) {
            return Err(Error::Key("a proof made with it does not verify"));
        }
        Ok(claim.proof)
    }

    pub(super) fn prove_with(&self, wires: &[Fr], r: Fr, s: Fr) -> [Word; 8] {
        let (engine, tables) = (self.engine, &self.tables);
        let with_one = || wires.iter().copied().chain([Fr::ONE]);
        let for_a = &LazyLock::new(|| words(with_one().chain([r])));
        let for_b = &LazyLock::new(|| words(with_one().chain([s])));
        let for_c = &LazyLock::new(|| {
            let private = wires[self.public_wires..].iter().copied();
            let quotient = self.quotient.evaluate(engine, wires);
            words(private.chain(quotient).chain(with_one().map(|wire| r * wire)))
        });
        let halves = [Places::Even, Places::Odd];
        let a = halves.map(|places| LazyLock::new(move || tables.a.sum(engine, for_a, places)));
        let b = halves.map(|places| LazyLock::new(move || tables.b.sum(engine, for_b, places)));
        let c = halves.map(|places| LazyLock::new(move || tables.c.sum(engine, for_c, places)));
        // The quotient starts first, since C waits for it. The small tasks even out the end.
        parallel::run(&[for_c, &b[0], &b[1], &c[0], &c[1], &a[0], &a[1]]);

        let (a, b) = (*a[0] + *a[1], *b[0] + *b[1]);
        let c = *c[0] + *c[1] + a * s;
        proof_words(&a.into_affine(), &b.into_affine(), &c.into_affine())
    }
}

fn words(scalars: impl Iterator<Item = Fr>) -> Vec<Word> {
    scalars.map(Fr::into_bigint).collect()
}
