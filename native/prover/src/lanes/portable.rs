//! Lanes for any processor: arkworks' arithmetic, one element after another.

use std::array::from_fn;

use ark_bn254::{Fq, Fq2, Fr};
use ark_ff::Field;

use super::{Backend, LANES, Lanes, Mask};

pub struct Portable;

impl Backend for Portable {
    type Fr = Array<Fr>;
    type Fq = Array<Fq>;
    type Fq2 = Array<Fq2>;
}

#[derive(Clone, Copy)]
pub struct Array<F>([F; LANES]);

impl<F: Field> Array<F> {
    #[inline(always)]
    fn update(mut self, other: &Self, operation: impl Fn(&mut F, &F)) -> Self {
        for (mine, theirs) in self.0.iter_mut().zip(&other.0) {
            operation(mine, theirs);
        }
        self
    }
}

impl<F: Field> Lanes for Array<F> {
    type Element = F;

    #[inline(always)]
    fn load(elements: [&F; LANES]) -> Self {
        Self(elements.map(|element| *element))
    }

    #[inline(always)]
    fn store(&self) -> [F; LANES] {
        self.0
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        self.update(other, |a, b| *a += b)
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        self.update(other, |a, b| *a -= b)
    }

    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        self.update(other, |a, b| *a *= b)
    }

    #[inline(always)]
    fn square(&self) -> Self {
        self.update(self, |a, b| *a = b.square())
    }

    fn zeros(&self) -> Mask {
        (0..LANES).fold(0, |mask, lane| mask | Mask::from(self.0[lane].is_zero()) << lane)
    }

    #[inline(always)]
    fn blend(&self, mask: Mask, other: &Self) -> Self {
        Self(from_fn(|lane| [self, other][usize::from(mask >> lane & 1)].0[lane]))
    }

    fn shuffle(&self, other: &Self, picks: [u8; LANES]) -> Self {
        Self(picks.map(usize::from).map(|pick| [self, other][pick / LANES].0[pick % LANES]))
    }
}
