//! Multi-scalar multiplication over bases that never change.
//!
//! A scalar is written in signed digits of `w` bits. If a table held `2^(w j) P` for every base `P`
//! and every place `j`, all digits could share one set of buckets, and no doubling would be left.
//! This table holds the even places only. The odd digits use the same entries with buckets of their
//! own, and their sum is doubled `w` times. That halves the memory, and makes two equal tasks.

mod affine;
mod groups;
#[cfg(test)]
mod tests;

use ark_bn254::Fr;
use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::{AdditiveGroup, PrimeField};

use crate::curve::{Curve, Word};
use crate::lanes::{Backend, Engine, Kernel, LANES};
use crate::parallel;
pub use affine::Aligned;
use affine::{Batch, Points};
use groups::{Term, sum_groups};

/// Signed digits need one bit more than the scalar has.
const SCALAR_BITS: usize = Fr::MODULUS_BIT_SIZE as usize + 1;
/// The bases that are doubled together while a table is built.
const BUILD_BATCH: usize = 1024;

/// Which places of the scalars a task covers.
#[derive(Clone, Copy)]
pub enum Places {
    Even = 0,
    Odd = 1,
}

pub struct Table<C: Curve> {
    /// The bits of a digit.
    window: usize,
    /// The bases other than the identity, each with the index of its scalar.
    bases: Vec<(usize, Affine<C>)>,
    /// For each of those bases in turn, `2^(2 window row)` times it, for each row.
    pub multiples: Vec<Aligned<C>>,
}

impl<C: Curve> Table<C> {
    /// A table whose `multiples` are still to be built or read. The bases must be on the curve.
    pub fn plan<'a>(bases: impl IntoIterator<Item = &'a Affine<C>>) -> Self {
        let numbered = bases.into_iter().copied().enumerate();
        let bases: Vec<_> = numbered.filter(|(_, base)| !base.is_zero()).collect();
        // A task adds once for each digit, and about twice for each of 2^(window - 1) buckets.
        let additions = |&window: &usize| bases.len() * rows(window) + (1 << window);
        let window = (4..=16).min_by_key(additions).unwrap_or(4);
        Self { window, bases, multiples: Vec::new() }
    }

    pub fn window(&self) -> usize {
        self.window
    }

    /// How many `multiples` the finished table has.
    pub fn size(&self) -> usize {
        self.bases.len() * rows(self.window)
    }

    pub fn build(&mut self, engine: Engine) {
        let window = self.window;
        self.multiples = vec![Aligned::IDENTITY; self.size()];
        let outputs = self.multiples.chunks_mut(BUILD_BATCH * rows(window));
        parallel::for_each(self.bases.chunks(BUILD_BATCH).zip(outputs), |(bases, multiples)| {
            engine.run(Build { window, bases, multiples });
        });
    }

    /// The part of `sum(scalar * base)` that these places make up. There is a scalar, below the
    /// group's order, for every base that `plan` was given. A zero digit costs nothing.
    pub fn sum(&self, engine: Engine, scalars: &[Word], places: Places) -> Projective<C> {
        let (window, rows) = (self.window, rows(self.window));
        let mut members = Vec::with_capacity(self.size());
        for (base, &(index, _)) in self.bases.iter().enumerate() {
            if scalars[index] == Word::zero() {
                continue;
            }
            for row in 0..rows {
                let digit = digit(&scalars[index], window, 2 * row + places as usize);
                if digit != 0 {
                    members.push((digit.unsigned_abs(), Term::new(base * rows + row, digit < 0)));
                }
            }
        }
        let buckets = sum_groups(engine, &self.multiples, (1 << (window - 1)) + 1, &members);
        shifted(weighted_sum(engine, &buckets), window * places as usize)
    }
}

fn rows(window: usize) -> usize {
    SCALAR_BITS.div_ceil(2 * window)
}

/// Booth's recoding: a digit from `-2^(window - 1)` to `2^(window - 1)`. A window whose top bit is
/// set borrows from the next, which therefore reads that bit too.
fn digit(scalar: &Word, window: usize, place: usize) -> i32 {
    let limb = |index: usize| u128::from(scalar.0.get(index).copied().unwrap_or(0));
    let bits = match (window * place).checked_sub(1) {
        Some(start) => (limb(start / 64) | limb(start / 64 + 1) << 64) >> (start % 64),
        None => limb(0) << 1,
    };
    let bits = bits as i32 & ((2 << window) - 1);
    ((bits + 1) >> 1) - (bits >> window << window)
}

/// `sum(i * buckets[i])`. With the buckets laid out as a square, that is a weighted sum of its rows'
/// totals and one of its columns', so nearly all additions can be batched.
fn weighted_sum<C: Curve>(engine: Engine, buckets: &[Aligned<C>]) -> Projective<C> {
    let bits = buckets.len().ilog2() as usize / 2;
    let width = 1 << bits;
    let mut members = Vec::with_capacity(2 * buckets.len());
    for (index, _) in buckets.iter().enumerate().filter(|(_, bucket)| !bucket.0.is_zero()) {
        let groups = [index % width, width + index / width];
        members.extend(groups.map(|group| (group as u32, Term::new(index, false))));
    }
    let totals = sum_groups(engine, buckets, width + buckets.len().div_ceil(width), &members);
    let (columns, rows) = totals.split_at(width);
    running_sum(columns) + shifted(running_sum(rows), bits)
}

/// `sum(i * points[i])`, in two additions a point.
fn running_sum<C: Curve>(points: &[Aligned<C>]) -> Projective<C> {
    let (mut suffix, mut sum) = (Projective::ZERO, Projective::ZERO);
    for point in points[1..].iter().rev() {
        suffix += point.0;
        sum += suffix;
    }
    sum
}

fn shifted<C: Curve>(point: Projective<C>, bits: usize) -> Projective<C> {
    (0..bits).fold(point, |point, _| point.double())
}

struct Build<'a, C: Curve> {
    window: usize,
    bases: &'a [(usize, Affine<C>)],
    multiples: &'a mut [Aligned<C>],
}

impl<C: Curve> Kernel for Build<'_, C> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self) {
        let rows = rows(self.window);
        let mut vectors = Vec::<Points<C::Lanes<B>>>::new();
        for bases in self.bases.chunks(LANES) {
            vectors.push(Points::load(std::array::from_fn(|lane| &bases[lane % bases.len()].1)));
        }
        let mut batch = Batch::new(vectors.len());
        for row in 0..rows {
            for _ in 0..if row == 0 { 0 } else { 2 * self.window } {
                for points in &vectors {
                    batch.double(points);
                }
                batch.finish(&mut vectors);
            }
            for (points, multiples) in vectors.iter().zip(self.multiples.chunks_mut(LANES * rows)) {
                for (point, multiples) in points.store().into_iter().zip(multiples.chunks_mut(rows))
                {
                    multiples[row].0 = point;
                }
            }
        }
    }
}
