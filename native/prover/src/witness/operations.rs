//! circom's operators on field elements: those that our circuits use.

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field, PrimeField, Zero};
use num_bigint::BigUint;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Equal,
    Less,
    Greater,
    GreaterOrEqual,
    Or,
    BitAnd,
    ShiftRight,
}

impl Operation {
    /// By the name of the calculator's function for it.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "Fr_add" => Self::Add,
            "Fr_sub" => Self::Subtract,
            "Fr_mul" => Self::Multiply,
            "Fr_div" => Self::Divide,
            "Fr_idiv" => Self::IntegerDivide,
            "Fr_eq" => Self::Equal,
            "Fr_lt" => Self::Less,
            "Fr_gt" => Self::Greater,
            "Fr_geq" => Self::GreaterOrEqual,
            "Fr_lor" => Self::Or,
            "Fr_band" => Self::BitAnd,
            "Fr_shr" => Self::ShiftRight,
            _ => return None,
        })
    }

    /// None for a division by zero, and for a shift by a negative number.
    #[inline]
    pub fn apply(self, left: Fr, right: Fr) -> Option<Fr> {
        Some(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left * right.inverse()?,
            Self::IntegerDivide if right.is_zero() => return None,
            Self::IntegerDivide => (BigUint::from(left) / BigUint::from(right)).into(),
            Self::Equal => truth(left == right),
            Self::Less => truth(signed(left) < signed(right)),
            Self::Greater => truth(signed(left) > signed(right)),
            Self::GreaterOrEqual => truth(signed(left) >= signed(right)),
            Self::Or => truth(!left.is_zero() || !right.is_zero()),
            Self::BitAnd => Fr::from_bigint(left.into_bigint() & right.into_bigint())?,
            Self::ShiftRight => Fr::from_bigint(left.into_bigint() >> small(right)?)?,
        })
    }
}

/// The element as an integer, if it fits 32 bits.
pub fn small(value: Fr) -> Option<u32> {
    let [low, 0, 0, 0] = value.into_bigint().0 else { return None };
    low.try_into().ok()
}

fn truth(holds: bool) -> Fr {
    if holds { Fr::ONE } else { Fr::ZERO }
}

/// A key that sorts as circom compares: the upper half of the field counts as negative.
fn signed(value: Fr) -> impl Ord {
    let integer = value.into_bigint();
    (integer <= Fr::MODULUS_MINUS_ONE_DIV_TWO, integer)
}
