//! The two groups of BN254, and their points as stored bytes and as the EVM's words.

use ark_bn254::{Fq, Fq2, G1Affine, G2Affine, g1, g2};
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{BigInt, Fp256, MontBackend, MontConfig, PrimeField};

use crate::lanes::{Backend, Lanes};

/// An unsigned integer of 256 bits.
pub type Word = BigInt<4>;

/// A curve `y^2 = x^3 + b` of odd order. arkworks writes its identity as `(0, 0)`, as do zkey files
/// and the EVM.
pub trait Curve: SWCurveConfig<ZeroFlag = ()> {
    type Lanes<B: Backend>: Lanes<Element = Self::BaseField>;

    /// The length of a stored point: its coordinates in little-endian Montgomery form.
    const BYTES: usize;

    /// Checks that the coordinates are reduced, but not that the point is on the curve.
    fn decode(bytes: &[u8]) -> Option<Affine<Self>>;
    fn encode(point: &Affine<Self>, bytes: &mut Vec<u8>);
}

impl Curve for g1::Config {
    type Lanes<B: Backend> = B::Fq;

    const BYTES: usize = 64;

    fn decode(bytes: &[u8]) -> Option<G1Affine> {
        let ([x, y], []) = bytes.as_chunks() else { return None };
        Some(Affine::new_unchecked(montgomery(x)?, montgomery(y)?))
    }

    fn encode(point: &G1Affine, bytes: &mut Vec<u8>) {
        encode(&[point.x, point.y], bytes);
    }
}

impl Curve for g2::Config {
    type Lanes<B: Backend> = B::Fq2;

    const BYTES: usize = 128;

    fn decode(bytes: &[u8]) -> Option<G2Affine> {
        let ([x0, x1, y0, y1], []) = bytes.as_chunks() else { return None };
        let x = Fq2::new(montgomery(x0)?, montgomery(x1)?);
        Some(Affine::new_unchecked(x, Fq2::new(montgomery(y0)?, montgomery(y1)?)))
    }

    fn encode(point: &G2Affine, bytes: &mut Vec<u8>) {
        encode(&[point.x.c0, point.x.c1, point.y.c0, point.y.c1], bytes);
    }
}

fn encode(coordinates: &[Fq], bytes: &mut Vec<u8>) {
    for limb in coordinates.iter().flat_map(|coordinate| coordinate.0.0) {
        bytes.extend_from_slice(&limb.to_le_bytes());
    }
}

pub(crate) fn little_endian(bytes: &[u8; 32]) -> Word {
    let (limbs, _) = bytes.as_chunks();
    BigInt(std::array::from_fn(|i| u64::from_le_bytes(limbs[i])))
}

/// The element with this Montgomery form, if that is below the prime.
pub(crate) fn montgomery<C: MontConfig<4>>(bytes: &[u8; 32]) -> Option<Fp256<MontBackend<C, 4>>> {
    let word = little_endian(bytes);
    (word < C::MODULUS).then(|| Fp256::new_unchecked(word))
}

/// The point that the EVM's precompiles would read from these words.
pub fn g1_from_words(words: &[Word]) -> Option<G1Affine> {
    let &[x, y] = words else { return None };
    let point = Affine::new_unchecked(Fq::from_bigint(x)?, Fq::from_bigint(y)?);
    point.is_on_curve().then_some(point)
}

/// Likewise: imaginary parts come first, and the point must lie in the subgroup.
pub fn g2_from_words(words: &[Word]) -> Option<G2Affine> {
    let &[x1, x0, y1, y0] = words else { return None };
    let pair =
        |real, imaginary| Some(Fq2::new(Fq::from_bigint(real)?, Fq::from_bigint(imaginary)?));
    let point = G2Affine::new_unchecked(pair(x0, x1)?, pair(y0, y1)?);
    (point.is_on_curve() && point.is_in_correct_subgroup_assuming_on_curve()).then_some(point)
}

pub fn g1_words(point: &G1Affine) -> [Word; 2] {
    [point.x, point.y].map(Fq::into_bigint)
}

pub fn g2_words(point: &G2Affine) -> [Word; 4] {
    [point.x.c1, point.x.c0, point.y.c1, point.y.c0].map(Fq::into_bigint)
}
