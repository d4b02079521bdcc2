//! Groth16 on BN254, with snarkjs's keys and the EVM's encoding.

#[cfg(test)]
mod fuzz;
mod prover;
mod quotient;
mod tables;
#[cfg(test)]
mod tests;
mod verifier;
mod zkey;

use ark_bn254::{Fr, G1Affine, G2Affine};
use ark_ff::PrimeField;

use crate::curve::{Word, g1_from_words, g1_words, g2_from_words, g2_words};
use crate::error::{Error, Result};
pub use prover::Prover;
pub use verifier::{Claim, Verifier};
pub use zkey::Zkey;

/// Three points, each in its group of prime order.
struct Proof {
    a: G1Affine,
    b: G2Affine,
    c: G1Affine,
}

impl Proof {
    fn from_words(words: &[Word; 8]) -> Option<Self> {
        let (a, c) = (g1_from_words(&words[..2])?, g1_from_words(&words[6..])?);
        Some(Self { a, b: g2_from_words(&words[2..6])?, c })
    }
}

fn proof_words(a: &G1Affine, b: &G2Affine, c: &G1Affine) -> [Word; 8] {
    let ([a0, a1], [b0, b1, b2, b3], [c0, c1]) = (g1_words(a), g2_words(b), g1_words(c));
    [a0, a1, b0, b1, b2, b3, c0, c1]
}

/// `BYTES` bytes from the operating system, modulo the group's order. No generator's state is
/// kept, so a forked child cannot repeat its parent's numbers.
fn random_scalar<const BYTES: usize>() -> Result<Fr> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).or(Err(Error::Randomness))?;
    Ok(Fr::from_le_bytes_mod_order(&bytes))
}
