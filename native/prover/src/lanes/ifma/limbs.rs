//! Montgomery arithmetic on eight numbers of five 52-bit limbs. This file has no `unsafe` code.
//!
//! Every function takes and returns numbers below `2p` whose limbs are below `2^52`, for a prime
//! `p < 2^254`. The Montgomery radix is `2^256`, as in arkworks, so that moving a number between
//! the two only regroups its bits.
#![forbid(unsafe_code)]

use std::arch::x86_64::*;

use crate::lanes::{LANES, Mask};

/// Vector `i` holds limb `i` of all eight numbers, the least significant limb first.
pub type Limbs = [__m512i; 5];

const LIMB_MASK: u64 = (1 << 52) - 1;

pub trait Modulus {
    const WORDS: [u64; 4];
    /// `-1/p` modulo `2^64`, and so modulo `2^52`.
    const NEGATED_INVERSE: u64;

    const ONCE: [u64; 5] = multiple(Self::WORDS, 1);
    const TWICE: [u64; 5] = multiple(Self::WORDS, 2);
}

const fn multiple([a, b, c, d]: [u64; 4], factor: u64) -> [u64; 5] {
    assert!(d >> 62 == 0, "the bounds in this file need a prime below 2^254");
    let mut limbs = [a, a >> 52 | b << 12, b >> 40 | c << 24, c >> 28 | d << 36, d >> 16];
    let (mut i, mut carry) = (0, 0);
    while i < 5 {
        let limb = (limbs[i] & LIMB_MASK) * factor + carry;
        (limbs[i], carry) = (limb & LIMB_MASK, limb >> 52);
        i += 1;
    }
    limbs
}

/// An array of five, unrolled.
macro_rules! each_limb {
    ($i:ident => $value:expr) => {
        each_limb!($i => $value; 0 1 2 3 4)
    };
    ($i:ident => $value:expr; $($index:literal)*) => {
        [$({ let $i = $index; $value }),*]
    };
}

#[inline]
#[target_feature(enable = "avx512f")]
fn splat(word: u64) -> __m512i {
    _mm512_set1_epi64(word as i64)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn vector(words: [u64; LANES]) -> __m512i {
    bytemuck::cast(words)
}

/// Takes each number as four 64-bit words.
#[inline]
#[target_feature(enable = "avx512f")]
pub fn load(numbers: [&[u64; 4]; LANES]) -> Limbs {
    let pair = |i: usize| {
        let [low, high] = [bytemuck::cast(*numbers[i]), bytemuck::cast(*numbers[i + 1])];
        _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high)
    };
    let [a, b, c, d] = deal(deal_words([pair(0), pair(2), pair(4), pair(6)]));
    let join = |low, high| _mm512_and_si512(_mm512_or_si512(low, high), splat(LIMB_MASK));
    [
        _mm512_and_si512(a, splat(LIMB_MASK)),
        join(_mm512_srli_epi64::<52>(a), _mm512_slli_epi64::<12>(b)),
        join(_mm512_srli_epi64::<40>(b), _mm512_slli_epi64::<24>(c)),
        join(_mm512_srli_epi64::<28>(c), _mm512_slli_epi64::<36>(d)),
        _mm512_srli_epi64::<16>(d),
    ]
}

/// From two numbers a vector to: words 0 and 1 of numbers 0 to 3, their words 2 and 3, and the
/// same for numbers 4 to 7.
#[inline]
#[target_feature(enable = "avx512f")]
fn deal_words([a, b, c, d]: [__m512i; 4]) -> [__m512i; 4] {
    let low = vector([0, 4, 8, 12, 1, 5, 9, 13]);
    let high = vector([2, 6, 10, 14, 3, 7, 11, 15]);
    [
        _mm512_permutex2var_epi64(a, low, b),
        _mm512_permutex2var_epi64(a, high, b),
        _mm512_permutex2var_epi64(c, low, d),
        _mm512_permutex2var_epi64(c, high, d),
    ]
}

/// From the result of `deal_words` to one word of all eight numbers a vector.
#[inline]
#[target_feature(enable = "avx512f")]
fn deal([a, b, c, d]: [__m512i; 4]) -> [__m512i; 4] {
    [
        _mm512_shuffle_i64x2::<0x44>(a, c),
        _mm512_shuffle_i64x2::<0xee>(a, c),
        _mm512_shuffle_i64x2::<0x44>(b, d),
        _mm512_shuffle_i64x2::<0xee>(b, d),
    ]
}

/// Gives each number reduced below `p`, as four 64-bit words.
#[inline]
#[target_feature(enable = "avx512f")]
pub fn store<M: Modulus>(x: &Limbs) -> [[u64; 4]; LANES] {
    let less = each_limb!(i => _mm512_sub_epi64(x[i], splat(M::ONCE[i])));
    let [a, b, c, d, e] = add_if_negative(less, M::ONCE);
    let [a, b, c, d]: [[u64; LANES]; 4] = bytemuck::cast([
        _mm512_or_si512(a, _mm512_slli_epi64::<52>(b)),
        _mm512_or_si512(_mm512_srli_epi64::<12>(b), _mm512_slli_epi64::<40>(c)),
        _mm512_or_si512(_mm512_srli_epi64::<24>(c), _mm512_slli_epi64::<28>(d)),
        _mm512_or_si512(_mm512_srli_epi64::<36>(d), _mm512_slli_epi64::<16>(e)),
    ]);
    std::array::from_fn(|lane| [a[lane], b[lane], c[lane], d[lane]])
}

/// Brings the lower four limbs, which may be negative, into range. The top one keeps the sign.
#[inline]
#[target_feature(enable = "avx512f")]
fn carry(mut x: Limbs) -> Limbs {
    for i in 0..4 {
        x[i + 1] = _mm512_add_epi64(x[i + 1], _mm512_srai_epi64::<52>(x[i]));
        x[i] = _mm512_and_si512(x[i], splat(LIMB_MASK));
    }
    x
}

/// Takes `-m <= x < m`, with limbs of any sign, into `0 <= x < m`.
#[inline]
#[target_feature(enable = "avx512f")]
fn add_if_negative(x: Limbs, m: [u64; 5]) -> Limbs {
    let negative = _mm512_cmplt_epi64_mask(carry(x)[4], _mm512_setzero_si512());
    carry(each_limb!(i => _mm512_mask_add_epi64(x[i], negative, x[i], splat(m[i]))))
}

#[inline]
#[target_feature(enable = "avx512f")]
pub fn add<M: Modulus>(x: &Limbs, y: &Limbs) -> Limbs {
    let sum = each_limb!(i => _mm512_add_epi64(x[i], y[i]));
    add_if_negative(each_limb!(i => _mm512_sub_epi64(sum[i], splat(M::TWICE[i]))), M::TWICE)
}

#[inline]
#[target_feature(enable = "avx512f")]
pub fn sub<M: Modulus>(x: &Limbs, y: &Limbs) -> Limbs {
    add_if_negative(each_limb!(i => _mm512_sub_epi64(x[i], y[i])), M::TWICE)
}

/// `x y / 2^256`, computed as `x (16 y) / 2^260` since five limbs divide by `2^260`.
///
/// The result is below `(2p * 32p + 2^260 p) / 2^260 < 2p`. No column sums more than twenty
/// 52-bit halves of products and a carry, so none overflows.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
pub fn mul<M: Modulus>(x: &Limbs, y: &Limbs) -> Limbs {
    let zero = _mm512_setzero_si512();
    // The multiplier reads 52 bits of a limb, so those shifted beyond need no mask.
    let mut scaled = each_limb!(i => _mm512_slli_epi64::<4>(y[i]));
    for i in 1..5 {
        scaled[i] = _mm512_or_si512(scaled[i], _mm512_srli_epi64::<48>(y[i - 1]));
    }
    let mut columns = [zero; 10];
    each_limb!(i => each_limb!(j => {
        columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], x[i], scaled[j]);
        columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], x[i], scaled[j]);
    }));
    each_limb!(i => {
        let quotient = _mm512_madd52lo_epu64(zero, columns[i], splat(M::NEGATED_INVERSE));
        each_limb!(j => {
            let prime = splat(M::ONCE[j]);
            columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], quotient, prime);
            columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], quotient, prime);
        });
        columns[i + 1] = _mm512_add_epi64(columns[i + 1], _mm512_srli_epi64::<52>(columns[i]));
    });
    carry(each_limb!(i => columns[5 + i]))
}

/// Below `2p`, zero is either 0 or `p`.
#[inline]
#[target_feature(enable = "avx512f")]
pub fn zeros<M: Modulus>(x: &Limbs) -> Mask {
    let (mut is_zero, mut is_prime) = (Mask::MAX, Mask::MAX);
    for (&limb, prime) in x.iter().zip(M::ONCE) {
        is_zero = _mm512_mask_testn_epi64_mask(is_zero, limb, limb);
        is_prime = _mm512_mask_cmpeq_epi64_mask(is_prime, limb, splat(prime));
    }
    is_zero | is_prime
}

#[inline]
#[target_feature(enable = "avx512f")]
pub fn blend(x: &Limbs, mask: Mask, y: &Limbs) -> Limbs {
    each_limb!(i => _mm512_mask_blend_epi64(mask, x[i], y[i]))
}

#[inline]
#[target_feature(enable = "avx512f")]
pub fn shuffle(x: &Limbs, y: &Limbs, picks: [u8; LANES]) -> Limbs {
    let picks = vector(picks.map(u64::from));
    each_limb!(i => _mm512_permutex2var_epi64(x[i], picks, y[i]))
}
