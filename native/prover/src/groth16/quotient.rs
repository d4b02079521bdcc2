//! The scalars of a key's H points.
//!
//! snarkjs's keys take the values of `A B - C` on the odd powers of a root of unity of twice the
//! domain's order. So each of the three polynomials is interpolated, shifted to that coset and
//! evaluated again, and nothing is divided.
//!
//! The transforms are Pease's: every stage pairs element `i` with `i + n/2` and interleaves the
//! results, so the last stages fill vectors as well as the first.

use std::array::from_fn;
use std::iter::successors;

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, FftField, Field};

use super::zkey::Coefficient;
use crate::error::{Error, Result};
use crate::lanes::{Backend, Engine, Kernel, LANES, Lanes};

const INTERLEAVE: [[u8; LANES]; 2] = [[0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]];
const SEPARATE: [[u8; LANES]; 2] = [[0, 2, 4, 6, 8, 10, 12, 14], [1, 3, 5, 7, 9, 11, 13, 15]];

pub struct Quotient {
    matrices: [Vec<Coefficient>; 2],
    /// The first `n/2` powers of the domain's generator, and of its inverse.
    roots: Vec<Fr>,
    inverse_roots: Vec<Fr>,
    /// What moves each coefficient to the coset, divided by `n`, in bit-reversed order.
    shifts: Vec<Fr>,
}

impl Quotient {
    /// `size` is a power of two, at least 16, and above every coefficient's constraint.
    pub fn new(matrices: [Vec<Coefficient>; 2], size: usize) -> Result<Self> {
        let unfit = Error::Key("its domain does not fit the field");
        let shift = Fr::get_root_of_unity(2 * size as u64).ok_or(unfit.clone())?;
        let root = shift.square();
        let powers = |first: Fr, ratio: Fr, count| -> Vec<Fr> {
            successors(Some(first), |power| Some(*power * ratio)).take(count).collect()
        };
        let shifts = powers(Fr::from(size as u64).inverse().ok_or(unfit)?, shift, size);
        let reversed = |index: usize| index.reverse_bits() >> (usize::BITS - size.ilog2());
        Ok(Self {
            matrices,
            roots: powers(Fr::ONE, root, size / 2),
            inverse_roots: powers(Fr::ONE, root.pow([size as u64 - 1]), size / 2),
            shifts: (0..size).map(|index| shifts[reversed(index)]).collect(),
        })
    }

    /// `wires` has a value for every wire that a coefficient names.
    pub fn evaluate(&self, engine: Engine, wires: &[Fr]) -> Vec<Fr> {
        let [a, b] = self.matrices.each_ref().map(|matrix| {
            let mut values = vec![Fr::ZERO; self.shifts.len()];
            for entry in matrix {
                values[entry.constraint] += entry.value * wires[entry.wire];
            }
            values
        });
        engine.run(OnCoset { domain: self, a: &a, b: &b })
    }
}

struct OnCoset<'a> {
    domain: &'a Quotient,
    a: &'a [Fr],
    b: &'a [Fr],
}

impl Kernel for OnCoset<'_> {
    type Output = Vec<Fr>;

    #[inline(always)]
    fn run<B: Backend>(self) -> Vec<Fr> {
        // A, B and C go through the transforms side by side, and share each twiddle factor.
        let mut values = Vec::with_capacity(self.a.len() / LANES);
        for (a, b) in self.a.as_chunks().0.iter().zip(self.b.as_chunks().0) {
            let (a, b) = (B::Fr::load(a.each_ref()), B::Fr::load(b.each_ref()));
            values.push([a, b, a.mul(&b)]);
        }
        let mut spare = values.clone();
        let stages = 0..self.a.len().ilog2();
        for stage in stages.clone() {
            interpolation_stage(&values, &mut spare, &self.domain.inverse_roots, stage);
            std::mem::swap(&mut values, &mut spare);
        }
        for (polynomials, shifts) in values.iter_mut().zip(self.domain.shifts.as_chunks().0) {
            let shifts = B::Fr::load(shifts.each_ref());
            for coefficients in polynomials {
                *coefficients = coefficients.mul(&shifts);
            }
        }
        for stage in stages.rev() {
            evaluation_stage(&values, &mut spare, &self.domain.roots, stage);
            std::mem::swap(&mut values, &mut spare);
        }
        let mut scalars = Vec::with_capacity(self.a.len());
        for [a, b, c] in &values {
            scalars.extend(a.mul(b).sub(c).store());
        }
        scalars
    }
}

#[inline(always)]
fn twiddles<L: Lanes<Element = Fr>>(roots: &[Fr], vector: usize, stage: u32) -> L {
    L::load(from_fn(|lane| &roots[(vector * LANES + lane) >> stage << stage]))
}

/// Decimation in frequency. After all stages the order is bit-reversed.
#[inline(always)]
fn interpolation_stage<L>(from: &[[L; 3]], to: &mut [[L; 3]], roots: &[Fr], stage: u32)
where
    L: Lanes<Element = Fr>,
{
    let half = from.len() / 2;
    for i in 0..half {
        let twiddles: L = twiddles(roots, i, stage);
        for k in 0..3 {
            let (u, v) = (&from[i][k], &from[half + i][k]);
            let (sum, difference) = (u.add(v), u.sub(v).mul(&twiddles));
            to[2 * i][k] = sum.shuffle(&difference, INTERLEAVE[0]);
            to[2 * i + 1][k] = sum.shuffle(&difference, INTERLEAVE[1]);
        }
    }
}

/// Decimation in time: undoes `interpolation_stage`, but for a factor of two.
#[inline(always)]
fn evaluation_stage<L>(from: &[[L; 3]], to: &mut [[L; 3]], roots: &[Fr], stage: u32)
where
    L: Lanes<Element = Fr>,
{
    let half = from.len() / 2;
    for i in 0..half {
        let twiddles: L = twiddles(roots, i, stage);
        for k in 0..3 {
            let (first, second) = (&from[2 * i][k], &from[2 * i + 1][k]);
            let u = first.shuffle(second, SEPARATE[0]);
            let v = first.shuffle(second, SEPARATE[1]).mul(&twiddles);
            (to[i][k], to[half + i][k]) = (u.add(&v), u.sub(&v));
        }
    }
}
