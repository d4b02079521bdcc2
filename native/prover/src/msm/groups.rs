//! Sums of many groups of points at once.
//!
//! Each group is cut into short chains, and each chain gets a lane. Step k adds to every chain its
//! k-th point, all in one batch. The chains' sums are then grouped and summed in the same way, so
//! one very large group costs no more than many small ones.

use std::cmp::Reverse;

use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ec::{AffineRepr, CurveGroup};

use super::affine::{Aligned, Batch, Points};
use crate::curve::Curve;
use crate::lanes::{Backend, Engine, Kernel, LANES, Lanes, Mask};

const MIN_CHAIN: usize = 6;
const MAX_CHAIN: usize = 16;
/// The chains that share an inversion: enough to hide its cost, and few enough for the L2 cache.
const BATCH: usize = 2048;
/// How many vectors ahead points are prefetched.
const LOOKAHEAD: usize = 3;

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

    fn value<C: Curve>(self, points: &[Aligned<C>]) -> Affine<C> {
        let point = points[self.index()].0;
        if self.is_negative() { -point } else { point }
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
    points: &[Aligned<C>],
    count: usize,
    members: &[(u32, Term)],
) -> Vec<Aligned<C>> {
    let mut totals = vec![Aligned::IDENTITY; count];
    let (terms, mut chains, lone) = arrange(count, members);
    for (group, term) in lone {
        totals[group as usize].0 = term.value(points);
    }
    if chains.is_empty() {
        return totals;
    }
    chains.sort_unstable_by_key(|chain| Reverse(chain.length));
    let sums = engine.run(SumChains { points, terms: &terms, chains: &chains });
    let members: Vec<_> = (0..sums.len())
        .filter(|&index| !sums[index].0.is_zero())
        .map(|index| (chains[index].group, Term::new(index, false)))
        .collect();
    for (total, rest) in totals.iter_mut().zip(sum_groups(engine, &sums, count, &members)) {
        if !rest.0.is_zero() {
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

    // Each step costs an inversion, so few terms are better cut into short chains.
    let longest = (members.len() / BATCH).clamp(MIN_CHAIN, MAX_CHAIN);
    let (mut chains, mut lone, mut start) = (Vec::new(), Vec::new(), 0);
    for (group, &end) in (0..).zip(&ends[..count]) {
        if end - start == 1 {
            lone.push((group, terms[start as usize]));
        } else {
            for start in (start..end).step_by(longest) {
                chains.push(Chain { group, start, length: (end - start).min(longest as u32) });
            }
        }
        start = end;
    }
    (terms, chains, lone)
}

/// The chains are sorted, the longest first, so those still running are always a prefix.
struct SumChains<'a, C: Curve> {
    points: &'a [Aligned<C>],
    terms: &'a [Term],
    chains: &'a [Chain],
}

impl<C: Curve> Kernel for SumChains<'_, C> {
    type Output = Vec<Aligned<C>>;

    #[inline(always)]
    fn run<B: Backend>(self) -> Self::Output {
        let size = self.chains.len().div_ceil(self.chains.len().div_ceil(BATCH));
        let vectors = size.div_ceil(LANES);
        let mut batch = Batch::<C::Lanes<B>>::new(vectors);
        let mut running = Vec::with_capacity(vectors);
        let mut sums = vec![Aligned::IDENTITY; self.chains.len()];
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
        sums: &mut [Aligned<C>],
        batch: &mut Batch<L>,
        running: &mut Vec<Points<L>>,
    ) {
        let schedule = self.schedule(chains);
        let mut position = 0;
        let mut exceptional = vec![0 as Mask; chains.len().div_ceil(LANES)];
        let mut active = chains.len();
        running.clear();
        for step in 0..chains[0].length {
            for (vector, lanes) in chains[..active].chunks(LANES).enumerate() {
                for term in schedule.get(position + LOOKAHEAD).into_iter().flatten() {
                    L::prefetch(&self.points[term.index()]);
                }
                let next = self.gather(&schedule[position], batch);
                position += 1;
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
                        sums[index].0 = if failed { self.sum_slowly(chains[index]) } else { sum };
                    }
                }
            }
            active = ended.start;
        }
    }

    /// The terms in the order in which `sum` needs them. Lanes without a chain repeat the last one.
    fn schedule(&self, chains: &[Chain]) -> Vec<[Term; LANES]> {
        let longest = chains[0].length;
        let mut schedule = Vec::with_capacity((chains.len() + LANES) * longest as usize);
        for step in 0..longest {
            let active = &chains[..chains.partition_point(|chain| chain.length > step)];
            schedule.extend(active.iter().map(|chain| self.terms[(chain.start + step) as usize]));
            schedule.resize(schedule.len().next_multiple_of(LANES), schedule[schedule.len() - 1]);
        }
        schedule.as_chunks().0.to_vec()
    }

    #[inline(always)]
    fn gather<L>(&self, terms: &[Term; LANES], batch: &Batch<L>) -> Points<L>
    where
        L: Lanes<Element = C::BaseField>,
    {
        let mut points = Points::load(terms.map(|term| &self.points[term.index()].0));
        let signs = terms.iter().rev().map(|term| Mask::from(term.is_negative()));
        batch.negate(&mut points, signs.fold(0, |mask, sign| mask << 1 | sign));
        points
    }

    /// By arkworks' formulas, which also hold for equal and opposite points.
    #[cold]
    fn sum_slowly(&self, chain: Chain) -> Affine<C> {
        let mut sum = Projective::<C>::default();
        for term in &self.terms[chain.start as usize..][..chain.length as usize] {
            sum += term.value(self.points);
        }
        sum.into_affine()
    }
}
