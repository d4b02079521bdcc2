//! Adding and doubling many points in affine form, with one inversion shared by all of them.
//!
//! Each slope is a fraction. Montgomery's trick inverts all denominators for three multiplications
//! each, which brings an addition to six, where a projective one takes ten or more.

use ark_ec::short_weierstrass::Affine;
use ark_ff::{AdditiveGroup, Field};

use crate::curve::Curve;
use crate::lanes::{LANES, Lanes, Mask};

/// A point that starts on a cache line, so that reading it at random touches as few as possible.
#[repr(align(64))]
pub struct Aligned<C: Curve>(pub Affine<C>);

impl<C: Curve> Aligned<C> {
    pub const IDENTITY: Self = Self(Affine::identity());
}

impl<C: Curve> Clone for Aligned<C> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

/// Eight points, none of them the identity.
#[derive(Clone, Copy)]
pub struct Points<L> {
    pub x: L,
    pub y: L,
}

impl<L: Lanes> Points<L> {
    #[inline(always)]
    pub fn load<C: Curve<BaseField = L::Element>>(points: [&Affine<C>; LANES]) -> Self {
        Self { x: L::load(points.map(|point| &point.x)), y: L::load(points.map(|point| &point.y)) }
    }

    #[inline(always)]
    pub fn store<C: Curve<BaseField = L::Element>>(&self) -> [Affine<C>; LANES] {
        let (x, y) = (self.x.store(), self.y.store());
        std::array::from_fn(|lane| Affine::new_unchecked(x[lane], y[lane]))
    }
}

struct Pending<L> {
    /// The slope's numerator times the denominators of all earlier slopes.
    numerator: L,
    denominator: L,
    /// The sum of both points' x coordinates.
    x_sum: L,
}

/// Operations that wait for their inversion. The n-th one queued updates the n-th points.
pub struct Batch<L> {
    pending: Vec<Pending<L>>,
    product: L,
    zero: L,
    one: L,
}

impl<L: Lanes> Batch<L> {
    #[inline(always)]
    pub fn new(capacity: usize) -> Self {
        let (zero, one) = (L::splat(&L::Element::ZERO), L::splat(&L::Element::ONE));
        Self { pending: Vec::with_capacity(capacity), product: one, zero, one }
    }

    #[inline(always)]
    pub fn negate(&self, points: &mut Points<L>, mask: Mask) {
        points.y = points.y.blend(mask, &self.zero.sub(&points.y));
    }

    /// Queues `p += q`. Returns the lanes in which `p = ±q`: the formula does not hold there, so
    /// their results mean nothing. The other lanes are not affected.
    #[inline(always)]
    pub fn add(&mut self, p: &Points<L>, q: &Points<L>) -> Mask {
        let mut run = q.x.sub(&p.x);
        let exceptional = run.zeros();
        if exceptional != 0 {
            run = run.blend(exceptional, &self.one);
        }
        self.queue(&q.y.sub(&p.y), run, p.x.add(&q.x));
        exceptional
    }

    /// Queues `p += p`. On a curve of odd order y is never zero, so this has no exception.
    #[inline(always)]
    pub fn double(&mut self, p: &Points<L>) {
        let square = p.x.square();
        self.queue(&square.add(&square).add(&square), p.y.add(&p.y), p.x.add(&p.x));
    }

    #[inline(always)]
    fn queue(&mut self, numerator: &L, denominator: L, x_sum: L) {
        let numerator = numerator.mul(&self.product);
        self.product = self.product.mul(&denominator);
        self.pending.push(Pending { numerator, denominator, x_sum });
    }

    /// Carries out what is queued, on the same points that were given as `p`.
    #[inline(always)]
    pub fn finish(&mut self, points: &mut [Points<L>]) {
        let mut inverse = self.product.invert();
        for (pending, p) in self.pending.iter().zip(points).rev() {
            let slope = pending.numerator.mul(&inverse);
            inverse = inverse.mul(&pending.denominator);
            let x = slope.square().sub(&pending.x_sum);
            *p = Points { x, y: slope.mul(&p.x.sub(&x)).sub(&p.y) };
        }
        self.pending.clear();
        self.product = self.one;
    }
}
