//! Field arithmetic on eight elements at once, with an implementation chosen at run time.
//!
//! The hot loops are written once, as a [`Kernel`] over any [`Backend`].

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod ifma;
mod portable;
#[cfg(test)]
mod tests;

use ark_bn254::{Fq, Fq2, Fr};
use ark_ff::Field;

pub const LANES: usize = 8;

/// Bit `i` stands for lane `i`.
pub type Mask = u8;

/// Eight field elements. Arithmetic works on each lane by itself.
pub trait Lanes: Copy {
    type Element: Field;

    fn load(elements: [&Self::Element; LANES]) -> Self;
    fn store(&self) -> [Self::Element; LANES];
    fn add(&self, other: &Self) -> Self;
    fn sub(&self, other: &Self) -> Self;
    fn mul(&self, other: &Self) -> Self;
    fn square(&self) -> Self;
    /// The lanes that hold zero.
    fn zeros(&self) -> Mask;
    /// `other` in the lanes of the mask, and `self` in the rest.
    fn blend(&self, mask: Mask, other: &Self) -> Self;
    /// Picks lanes by number: 0 to 7 are those of `self`, and 8 to 15 those of `other`.
    fn shuffle(&self, other: &Self, picks: [u8; LANES]) -> Self;

    /// A hint that `value`, which starts on a cache line, is about to be read.
    #[inline(always)]
    fn prefetch<T>(_value: &T) {}

    #[inline(always)]
    fn splat(element: &Self::Element) -> Self {
        Self::load([element; LANES])
    }

    /// One inversion serves all lanes. A zero stays zero.
    #[inline(always)]
    fn invert(&self) -> Self {
        let mut elements = self.store();
        ark_ff::batch_inversion(&mut elements);
        Self::load(elements.each_ref())
    }
}

pub trait Backend {
    type Fr: Lanes<Element = Fr>;
    type Fq: Lanes<Element = Fq>;
    type Fq2: Lanes<Element = Fq2>;
}

/// A computation in lanes.
///
/// `run`, and whatever it calls that does arithmetic, should be `#[inline(always)]` and not a
/// closure: only code inlined into the backend's entry point is compiled for its instructions.
/// Anything else is still correct, and slow.
pub trait Kernel {
    type Output;

    fn run<B: Backend>(self) -> Self::Output;
}

/// A backend that this processor can run.
#[derive(Debug, Clone, Copy)]
pub struct Engine(Choice);

#[derive(Debug, Clone, Copy)]
enum Choice {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Ifma(ifma::Detected),
}

impl Engine {
    pub const PORTABLE: Self = Self(Choice::Portable);

    pub fn fastest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(detected) = ifma::Detected::new() {
            return Self(Choice::Ifma(detected));
        }
        Self::PORTABLE
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Choice::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(_) => "AVX-512 IFMA",
        }
    }

    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            Choice::Portable => kernel.run::<portable::Portable>(),
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(detected) => detected.run(kernel),
        }
    }
}
