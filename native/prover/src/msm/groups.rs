//! Sums of many groups of points at once.
//!
//! Each group is cut into short chains, and each chain gets a lane. Step k adds to every chain its
//! k-th point, all in one batch. The chains' sums are then grouped and summed in the same way, so
//! one very large group costs no more than many small ones.

use std::cmp::Reverse;

use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ec::{AffineRepr, CurveGroup};

use super::affine::{Batch, Points};
use crate::curve::Curve;
use crate::lanes::{Backend, Engine, Kernel, LANES, Lanes, Mask};

const MAX_CHAIN: usize = 12;
/// The chains that share an inversion: enough to hide its cost, and few enough for the L2 cache.
const BATCH: usize = 2048;
/// How many vectors ahead points are prefetched.
const LOOKAHEAD: usize = 2;

/// A point's index, and whether it is subtracted. The point must not be the identity.
#[derive(Clone, Copy, Default)]
pub struct Term(u32);

impl Term {
    pub fn new(index: usize, negative: bool) -> Self {
        Self((index as u32) << 1 | u32::from(negative))
    }

    fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    fn is_negative(self) -> bool {
        self.0 & 1 == 1
    }
}

/// A run of terms that belong to one group.
#[derive(Clone, Copy)]
struct Chain {
    group: u32,
    start: u32,
    length: u32,
}

/// The sum of each of `count` groups. `members` pairs a group's number with one of its terms.
pub fn sum_groups<C: Curve>(
    engine: Engine,
    points: &[Affine<C>],
    count: usize,
    members: &[(u32, Term)],
) -> Vec<Affine<C>> {
    let mut totals = vec![Affine::identity(); count];
    let (terms, mut chains, lone) = arrange(count, members);
    for (group, term) in lone {
        let point = points[term.index()];
        totals[group as usize] = if term.is_negative() { -point } else { point };
    }
    if chains.is_empty() {
        return totals;
    }
    chains.sort_unstable_by_key(|chain| Reverse(chain.length));
    let sums = engine.run(SumChains { points, terms: &terms, chains: &chains });
    let members: Vec<_> = (0..sums.len())
        .filter(|&index| !sums[index].is_zero())
        .map(|index| (chains[index].group, Term::new(index, false)))
        .collect();
    for (total, rest) in totals.iter_mut().zip(sum_groups(engine, &sums, count, &members)) {
        if !rest.is_zero() {
            *total = rest;
        }
    }
    totals
}

/// The terms sorted by group; chains over the groups of several terms; and the groups of one.
fn arrange(count: usize, members: &[(u32, Term)]) -> (Vec<Term>, Vec<Chain>, Vec<(u32, Term)>) {
    let mut ends = vec![0u32; count + 1];
    for &(group, _) in members {
        ends[group as usize + 1] += 1;
    }
    for group in 0..count {
        ends[group + 1] += ends[group];
    }
    // Each entry is now a group's start, and moves to its end as the group is filled.
    let mut terms = vec![Term::default(); members.len()];
    for &(group, term) in members {
        terms[ends[group as usize] as usize] = term;
        ends[group as usize] += 1;
    }

    let (mut chains, mut lone, mut start) = (Vec::new(), Vec::new(), 0);
    for (group, &end) in (0..).zip(&ends[..count]) {
        if end - start == 1 {
            lone.push((group, terms[start as usize]));
        } else {
            for start in (start..end).step_by(MAX_CHAIN) {
                chains.push(Chain { group, start, length: (end - start).min(MAX_CHAIN as u32) });
            }
        }
        start = end;
    }
    (terms, chains, lone)
}

/// The chains are sorted, the longest first, so those still running are always a prefix.
struct SumChains<'a, C: Curve> {
    points: &'a [Affine<C>],
    terms: &'a [Term],
    chains: &'a [Chain],
}

impl<C: Curve> Kernel for SumChains<'_, C> {
    type Output = Vec<Affine<C>>;

    #[inline(always)]
    fn run<B: Backend>(self) -> Self::Output {
        let size = self.chains.len().div_ceil(self.chains.len().div_ceil(BATCH));
        let vectors = size.div_ceil(LANES);
        let mut batch = Batch::<C::Lanes<B>>::new(vectors);
        let mut running = Vec::with_capacity(vectors);
        let mut sums = vec![Affine::identity(); self.chains.len()];
        for (chains, sums) in self.chains.chunks(size).zip(sums.chunks_mut(size)) {
            self.sum(chains, sums, &mut batch, &mut running);
        }
        sums
    }
}

impl<C: Curve> SumChains<'_, C> {
    #[inline(always)]
    fn sum<L: Lanes<Element = C::BaseField>>(
        &self,
        chains: &[Chain],
        sums: &mut [Affine<C>],
        batch: &mut Batch<L>,
        running: &mut Vec<Points<L>>,
    ) {
        let mut exceptional = vec![0 as Mask; chains.len().div_ceil(LANES)];
        let mut active = chains.len();
        running.clear();
        for step in 0..chains[0].length {
            for (vector, lanes) in chains[..active].chunks(LANES).enumerate() {
                for chain in chains[..active].iter().skip((vector + LOOKAHEAD) * LANES).take(LANES)
                {
                    L::prefetch(&self.points[self.terms[(chain.start + step) as usize].index()]);
                }
                let next = self.gather(lanes, step, batch);
                if step == 0 {
                    running.push(next);
                } else {
                    let in_use = Mask::MAX >> (LANES - lanes.len());
                    exceptional[vector] |= batch.add(&running[vector], &next) & in_use;
                }
            }
            if step > 0 {
                batch.finish(running);
            }
            // A chain's sum is taken out when it ends. What its lane does later is ignored.
            let ended = chains.partition_point(|chain| chain.length > step + 1)..active;
            for vector in ended.start / LANES..ended.end.div_ceil(LANES) {
                for (index, sum) in (vector * LANES..).zip(running[vector].store()) {
                    if ended.contains(&index) {
                        let failed = exceptional[vector] >> (index % LANES) & 1 == 1;
                        sums[index] = if failed { self.sum_slowly(chains[index]) } else { sum };
                    }
                }
            }
            active = ended.start;
        }
    }

    /// Each chain's point for this step. Lanes without a chain repeat the last one.
    #[inline(always)]
    fn gather<L>(&self, chains: &[Chain], step: u32, batch: &Batch<L>) -> Points<L>
    where
        L: Lanes<Element = C::BaseField>,
    {
        let (mut points, mut negative) = ([&self.points[0]; LANES], 0);
        for (lane, point) in points.iter_mut().enumerate() {
            let term = self.terms[(chains[lane.min(chains.len() - 1)].start + step) as usize];
            *point = &self.points[term.index()];
            negative |= Mask::from(term.is_negative()) << lane;
        }
        let mut points = Points::load(points);
        batch.negate(&mut points, negative);
        points
    }

    /// By arkworks' formulas, which also hold for equal and opposite points.
    #[cold]
    fn sum_slowly(&self, chain: Chain) -> Affine<C> {
        let mut sum = Projective::<C>::default();
        for term in &self.terms[chain.start as usize..][..chain.length as usize] {
            let point = self.points[term.index()];
            sum += if term.is_negative() { -point } else { point };
        }
        sum.into_affine()
    }
}
