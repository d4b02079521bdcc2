//! Lanes on AVX-512 IFMA. All `unsafe` code of this crate is in this file.
//!
//! Calling a function of [`limbs`] is sound only if the processor has the instructions. The types
//! that call them are private to this module, and other code can name them only as the backend that
//! [`Detected::run`] hands to a kernel. So their methods run only after detection has succeeded.

mod limbs;

use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
use std::marker::PhantomData;

use ark_bn254::{Fq2, FqConfig, FrConfig};
use ark_ff::{BigInt, Fp256, MontBackend, MontConfig};

use super::{Backend, Kernel, LANES, Lanes, Mask};
use limbs::{Limbs, Modulus};

/// Shows that the processor has the instructions.
#[derive(Debug, Clone, Copy)]
pub struct Detected(());

impl Detected {
    pub fn new() -> Option<Self> {
        let found = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
        found.then_some(Self(()))
    }

    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx512f,avx512ifma")]
        fn enter<K: Kernel>(kernel: K) -> K::Output {
            kernel.run::<Ifma>()
        }
        // SAFETY: `self` exists only if `new` found both features.
        unsafe { enter(kernel) }
    }
}

struct Ifma;

impl Backend for Ifma {
    type Fr = Prime<FrConfig>;
    type Fq = Prime<FqConfig>;
    type Fq2 = Quadratic;
}

/// Calls a function of `limbs`, whose only demand is the processor's features.
macro_rules! limbs {
    ($function:ident $(::<$modulus:ty>)? ($($argument:expr),*)) => {
        // SAFETY: only methods of `Prime` and `Quadratic` use this macro, and they run only after
        // detection, as the top of this file explains.
        unsafe { limbs::$function$(::<$modulus>)?($($argument),*) }
    };
}

impl<C: MontConfig<4>> Modulus for C {
    const WORDS: [u64; 4] = C::MODULUS.0;
    const NEGATED_INVERSE: u64 = C::INV;
}

/// Elements of a prime field, in arkworks' Montgomery form, and below twice the prime.
struct Prime<C>(Limbs, PhantomData<C>);

impl<C> Copy for Prime<C> {}

impl<C> Clone for Prime<C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C> Prime<C> {
    #[inline(always)]
    fn new(limbs: Limbs) -> Self {
        Self(limbs, PhantomData)
    }
}

impl<C: MontConfig<4>> Lanes for Prime<C> {
    type Element = Fp256<MontBackend<C, 4>>;

    #[inline(always)]
    fn load(elements: [&Self::Element; LANES]) -> Self {
        let words = elements.map(|element| &element.0.0);
        Self::new(limbs!(load(words)))
    }

    #[inline(always)]
    fn store(&self) -> [Self::Element; LANES] {
        let words = limbs!(store::<C>(&self.0));
        words.map(|words| Fp256::new_unchecked(BigInt(words)))
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        Self::new(limbs!(add::<C>(&self.0, &other.0)))
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        Self::new(limbs!(sub::<C>(&self.0, &other.0)))
    }

    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        Self::new(limbs!(mul::<C>(&self.0, &other.0)))
    }

    #[inline(always)]
    fn square(&self) -> Self {
        self.mul(self)
    }

    #[inline(always)]
    fn zeros(&self) -> Mask {
        limbs!(zeros::<C>(&self.0))
    }

    #[inline(always)]
    fn blend(&self, mask: Mask, other: &Self) -> Self {
        Self::new(limbs!(blend(&self.0, mask, &other.0)))
    }

    #[inline(always)]
    fn shuffle(&self, other: &Self, picks: [u8; LANES]) -> Self {
        Self::new(limbs!(shuffle(&self.0, &other.0, picks)))
    }

    #[inline(always)]
    fn prefetch<T>(value: &T) {
        let start = std::ptr::from_ref(value).cast::<i8>();
        for offset in (0..size_of::<T>()).step_by(64) {
            // SAFETY: every x86-64 has SSE, and a prefetch neither reads a value nor faults.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(offset)) }
        }
    }
}

/// Elements `a + b i` of Fq2, where `i^2 = -1`.
#[derive(Clone, Copy)]
struct Quadratic(Prime<FqConfig>, Prime<FqConfig>);

impl Lanes for Quadratic {
    type Element = Fq2;

    #[inline(always)]
    fn load(elements: [&Fq2; LANES]) -> Self {
        Self(Prime::load(elements.map(|e| &e.c0)), Prime::load(elements.map(|e| &e.c1)))
    }

    #[inline(always)]
    fn store(&self) -> [Fq2; LANES] {
        let (real, imaginary) = (self.0.store(), self.1.store());
        std::array::from_fn(|lane| Fq2::new(real[lane], imaginary[lane]))
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        Self(self.0.add(&other.0), self.1.add(&other.1))
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        Self(self.0.sub(&other.0), self.1.sub(&other.1))
    }

    /// Karatsuba's three multiplications.
    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        let (reals, imaginaries) = (self.0.mul(&other.0), self.1.mul(&other.1));
        let sums = self.0.add(&self.1).mul(&other.0.add(&other.1));
        Self(reals.sub(&imaginaries), sums.sub(&reals).sub(&imaginaries))
    }

    #[inline(always)]
    fn square(&self) -> Self {
        let cross = self.0.mul(&self.1);
        Self(self.0.add(&self.1).mul(&self.0.sub(&self.1)), cross.add(&cross))
    }

    #[inline(always)]
    fn zeros(&self) -> Mask {
        self.0.zeros() & self.1.zeros()
    }

    #[inline(always)]
    fn blend(&self, mask: Mask, other: &Self) -> Self {
        Self(self.0.blend(mask, &other.0), self.1.blend(mask, &other.1))
    }

    #[inline(always)]
    fn shuffle(&self, other: &Self, picks: [u8; LANES]) -> Self {
        Self(self.0.shuffle(&other.0, picks), self.1.shuffle(&other.1, picks))
    }

    #[inline(always)]
    fn prefetch<T>(value: &T) {
        Prime::<FqConfig>::prefetch(value);
    }
}
