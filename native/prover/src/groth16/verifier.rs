//! Checks `e(A, B) = e(alpha, beta) e(inputs, gamma) e(C, delta)`, and accepts just what a contract
//! on the EVM's precompiles does.

use ark_bn254::{Bn254, Fq12, Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::CurveGroup;
use ark_ec::pairing::{MillerLoopOutput, Pairing};
use ark_ff::{AdditiveGroup, Field, PrimeField};

use super::{Proof, Zkey, random_scalar};
use crate::curve::{Word, g1_from_words, g1_words, g2_from_words, g2_words};
use crate::error::{Error, Result};
use crate::parallel;

type Lines = <Bn254 as Pairing>::G2Prepared;

/// A batch that holds a false proof passes with probability `2^-128`.
const WEIGHT_BYTES: usize = 16;
/// The most proofs in one combination. Each holds 17 kB of lines meanwhile.
const MAX_BATCH: usize = 32;

/// Public inputs and a proof, as the EVM's words. Nothing about them is trusted.
#[derive(Clone)]
pub struct Claim {
    pub inputs: Vec<Word>,
    pub proof: [Word; 8],
}

/// A claim whose words are all in range.
struct Equation {
    /// One, and then the public inputs.
    scalars: Vec<Fr>,
    proof: Proof,
}

pub struct Verifier {
    /// The Miller loop of alpha and beta.
    alpha_beta: Fq12,
    gamma: Lines,
    delta: Lines,
    inputs: Vec<G1Affine>,
}

impl Verifier {
    /// From alpha (2 words), beta, gamma and delta (4 each), and the input points (2 each).
    pub fn new(words: &[Word]) -> Result<Self> {
        let parse = || {
            let (head, inputs) = words.split_at_checked(14).filter(|(_, rest)| !rest.is_empty())?;
            let [beta, gamma, delta] = [2, 6, 10].map(|at| g2_from_words(&head[at..at + 4]));
            Some(Self {
                alpha_beta: Bn254::miller_loop(g1_from_words(&head[..2])?, beta?).0,
                gamma: gamma?.into(),
                delta: delta?.into(),
                inputs: inputs.chunks(2).map(g1_from_words).collect::<Option<_>>()?,
            })
        };
        parse().ok_or(Error::Key("one of its points is not in its group"))
    }

    pub fn of(key: &Zkey) -> Result<Self> {
        let mut words = g1_words(&key.alpha).to_vec();
        words.extend([key.beta_2, key.gamma, key.delta_2].iter().flat_map(g2_words));
        words.extend(key.inputs.iter().flat_map(g1_words));
        Self::new(&words)
    }

    pub fn verify(&self, claim: &Claim) -> bool {
        self.parse(claim).is_some_and(|equation| self.holds(&equation))
    }

    /// A verdict for each claim. A false one does not affect the others.
    pub fn verify_many(&self, claims: &[Claim]) -> Result<Vec<bool>> {
        let weights = claims.iter().map(|_| Ok(random_scalar::<WEIGHT_BYTES>()? + Fr::ONE));
        let weights = weights.collect::<Result<Vec<_>>>()?;
        let mut verdicts = vec![false; claims.len()];
        let size = claims.len().div_ceil(parallel::threads()).clamp(1, MAX_BATCH);
        let batches = claims.chunks(size).zip(weights.chunks(size)).zip(verdicts.chunks_mut(size));
        parallel::for_each(batches, |((claims, weights), verdicts)| {
            let equations: Vec<_> = claims.iter().map(|claim| self.parse(claim)).collect();
            let weighted: Vec<_> =
                equations.iter().flatten().zip(weights.iter().copied()).collect();
            let all_hold = weighted.len() > 1 && self.all_hold(&weighted);
            for (verdict, equation) in verdicts.iter_mut().zip(&equations) {
                *verdict = equation.as_ref().is_some_and(|each| all_hold || self.holds(each));
            }
        });
        Ok(verdicts)
    }

    fn parse(&self, claim: &Claim) -> Option<Equation> {
        let inputs = claim.inputs.iter().map(|&word| Fr::from_bigint(word));
        let scalars: Vec<_> = [Some(Fr::ONE)].into_iter().chain(inputs).collect::<Option<_>>()?;
        if scalars.len() != self.inputs.len() {
            return None;
        }
        Some(Equation { scalars, proof: Proof::from_words(&claim.proof)? })
    }

    fn holds(&self, Equation { scalars, proof }: &Equation) -> bool {
        self.product_is_one(&[(proof.a, proof.b)], scalars, proof.c)
    }

    /// Raises each equation to a secret weight, so that the errors of two cannot cancel, and
    /// multiplies them. That leaves one Miller loop for each proof.
    fn all_hold(&self, weighted: &[(&Equation, Fr)]) -> bool {
        let mut pairs = Vec::new();
        let mut sums = vec![Fr::ZERO; self.inputs.len()];
        let mut c = G1Projective::ZERO;
        for &(Equation { scalars, proof }, weight) in weighted {
            pairs.push(((proof.a * weight).into_affine(), proof.b));
            c += proof.c * weight;
            for (sum, scalar) in sums.iter_mut().zip(scalars) {
                *sum += weight * scalar;
            }
        }
        self.product_is_one(&pairs, &sums, c.into_affine())
    }

    /// Whether `e(alpha, beta)^scalars[0] e(inputs, gamma) e(c, delta)` is the product of `pairs`.
    fn product_is_one(&self, pairs: &[(G1Affine, G2Affine)], scalars: &[Fr], c: G1Affine) -> bool {
        let terms = self.inputs.iter().zip(scalars);
        let inputs: G1Projective =
            terms.map(|(&point, scalar)| G1Projective::from(point) * scalar).sum();
        let left = pairs.iter().map(|&(a, _)| -a).chain([inputs.into_affine(), c]);
        let fixed = [self.gamma.clone(), self.delta.clone()];
        let right = pairs.iter().map(|(_, b)| Lines::from(b)).chain(fixed);
        let loops = Bn254::multi_miller_loop(left, right).0;
        let product = MillerLoopOutput(loops * self.alpha_beta.pow(scalars[0].into_bigint()));
        Bn254::final_exponentiation(product).is_some_and(|result| result.0 == Fq12::ONE)
    }
}
