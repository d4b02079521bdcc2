//! Reads snarkjs's `.zkey` format. Any bytes give a key or an error, and the memory taken is in
//! proportion to their length.

use ark_bn254::{Fq, Fr, G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::Affine;
use ark_ff::PrimeField;

use crate::curve::{Curve, Word, little_endian, montgomery};
use crate::error::{Error, Result};

/// The most wires, and the most constraints, that a key may have.
pub const MAX_SIZE: usize = 1 << 16;
/// The transforms work on pairs of vectors.
const MIN_DOMAIN: usize = 2 * crate::lanes::LANES;
const GROTH16: usize = 1;
/// The last one lists a ceremony's contributions, which a prover does not need.
const SECTIONS: usize = 10;

const TRUNCATED: Error = Error::Key("it ends too early");

/// An entry of the constraint matrix A or B.
pub struct Coefficient {
    pub constraint: usize,
    pub wire: usize,
    pub value: Fr,
}

/// Every point is on its curve, and every index in range. Whether points of G2 are in the subgroup
/// is not checked here: it would take longer than many proofs, and the prover checks their sum.
pub struct Zkey {
    pub alpha: G1Affine,
    pub beta_1: G1Affine,
    pub beta_2: G2Affine,
    pub gamma: G2Affine,
    pub delta_1: G1Affine,
    pub delta_2: G2Affine,
    /// For the constant wire and each public one.
    pub inputs: Vec<G1Affine>,
    pub matrices: [Vec<Coefficient>; 2],
    /// `a`, `b_1` and `b_2` have a point for each wire.
    pub a: Vec<G1Affine>,
    pub b_1: Vec<G1Affine>,
    pub b_2: Vec<G2Affine>,
    /// For each private wire.
    pub c: Vec<G1Affine>,
    /// For each point of the domain, whose size is a power of two.
    pub h: Vec<G1Affine>,
}

impl Zkey {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let [mut protocol, mut header, inputs, matrices, a, b_1, b_2, c, h, _] = sections(bytes)?;
        if protocol.number()? != GROTH16 {
            return Err(Error::Key("it is not for Groth16"));
        }
        for prime in [Fq::MODULUS, Fr::MODULUS] {
            if header.number()? != size_of::<Word>() || little_endian(header.array()?) != prime {
                return Err(Error::Key("it is not for the curve BN254"));
            }
        }
        let (wires, public, domain) = (header.number()?, header.number()?, header.number()?);
        if wires > MAX_SIZE || domain > MAX_SIZE {
            return Err(Error::Key("it has more than 65,536 wires or constraints"));
        }
        if public >= wires || domain < MIN_DOMAIN || !domain.is_power_of_two() {
            return Err(Error::Key("its header gives impossible sizes"));
        }
        let key = Self {
            alpha: header.point()?,
            beta_1: header.point()?,
            beta_2: header.point()?,
            gamma: header.point()?,
            delta_1: header.point()?,
            delta_2: header.point()?,
            inputs: inputs.points(public + 1)?,
            matrices: matrices.coefficients(domain, wires)?,
            a: a.points(wires)?,
            b_1: b_1.points(wires)?,
            b_2: b_2.points(wires)?,
            c: c.points(wires - public - 1)?,
            h: h.points(domain)?,
        };
        if key.delta_1.is_zero() || key.delta_2.is_zero() {
            return Err(Error::Key("its delta is zero, which would leave proofs unblinded"));
        }
        protocol.end()?;
        header.end()?;
        Ok(key)
    }
}

/// Sections 1 to 10, which a file may hold in any order. A missing one is empty.
fn sections(bytes: &[u8]) -> Result<[Reader<'_>; SECTIONS]> {
    let mut file = Reader(bytes);
    if file.array() != Ok(b"zkey") || file.number()? != 1 {
        return Err(Error::Key("it is not a zkey file of version 1"));
    }
    let mut sections = [None; SECTIONS];
    for _ in 0..file.number()? {
        let slot = file.number()?.checked_sub(1).and_then(|index| sections.get_mut(index));
        let length = usize::try_from(u64::from_le_bytes(*file.array()?)).or(Err(TRUNCATED))?;
        match slot {
            Some(slot @ None) => *slot = Some(file.take(length)?),
            _ => return Err(Error::Key("it has an unknown or a repeated section")),
        }
    }
    file.end()?;
    Ok(sections.map(|section| Reader(section.unwrap_or_default())))
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or(TRUNCATED)
    }

    fn array<const N: usize>(&mut self) -> Result<&'a [u8; N]> {
        self.take(N)?.first_chunk().ok_or(TRUNCATED)
    }

    fn number(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(*self.array()?) as usize)
    }

    fn point<C: Curve>(&mut self) -> Result<Affine<C>> {
        let point = C::decode(self.take(C::BYTES)?).filter(Affine::is_on_curve);
        point.ok_or(Error::Key("one of its points is not on its curve"))
    }

    fn points<C: Curve>(mut self, count: usize) -> Result<Vec<Affine<C>>> {
        let points = (0..count).map(|_| self.point()).collect::<Result<_>>()?;
        self.end()?;
        Ok(points)
    }

    fn coefficients(mut self, domain: usize, wires: usize) -> Result<[Vec<Coefficient>; 2]> {
        let mut matrices = [Vec::new(), Vec::new()];
        for _ in 0..self.number()? {
            let (matrix, constraint, wire) = (self.number()?, self.number()?, self.number()?);
            match (matrices.get_mut(matrix), montgomery(self.array()?)) {
                (Some(matrix), Some(stored)) if constraint < domain && wire < wires => {
                    // snarkjs stores the Montgomery form of the Montgomery form.
                    let value = Fr::new_unchecked(Fr::into_bigint(stored));
                    matrix.push(Coefficient { constraint, wire, value });
                }
                _ => return Err(Error::Key("one of its coefficients is out of range")),
            }
        }
        self.end()?;
        Ok(matrices)
    }

    fn end(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(Error::Key("it has bytes left over")) }
    }
}
