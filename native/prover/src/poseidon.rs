//! circomlib's Poseidon hash of two field elements.

use std::array::from_fn;
use std::ops::Range;
use std::sync::LazyLock;

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, BigInteger, Field, PrimeField};

use crate::curve::Word;

const WIDTH: usize = 3;
const FULL_ROUNDS: usize = 8;
const PARTIAL_ROUNDS: usize = 57;
const PARTIAL: Range<usize> = FULL_ROUNDS / 2..FULL_ROUNDS / 2 + PARTIAL_ROUNDS;

static CONSTANTS: LazyLock<Constants> = LazyLock::new(Constants::generate);

pub fn poseidon(left: Fr, right: Fr) -> Fr {
    let Constants { rounds, matrix } = &*CONSTANTS;
    let mut state = [Fr::ZERO, left, right];
    for (round, constants) in rounds.iter().enumerate() {
        let boxes = if PARTIAL.contains(&round) { 1 } else { WIDTH };
        for (element, constant) in state.iter_mut().zip(constants) {
            *element += constant;
        }
        for element in &mut state[..boxes] {
            *element *= element.square().square();
        }
        state = from_fn(|row| Fr::sum_of_products(&matrix[row], &state));
    }
    state[0]
}

struct Constants {
    rounds: [[Fr; WIDTH]; FULL_ROUNDS + PARTIAL_ROUNDS],
    matrix: [[Fr; WIDTH]; WIDTH],
}

impl Constants {
    /// As the Poseidon paper prescribes. For these parameters its first matrix is the one kept.
    fn generate() -> Self {
        let mut grain = Grain::new();
        let mut in_field = || loop {
            if let Some(element) = Fr::from_bigint(grain.number()) {
                break element;
            }
        };
        let rounds = from_fn(|_| from_fn(|_| in_field()));
        let mut reduced = || Fr::from_le_bytes_mod_order(&grain.number().to_bytes_le());
        let [xs, ys]: [[Fr; WIDTH]; 2] = from_fn(|_| from_fn(|_| reduced()));
        Self { rounds, matrix: xs.map(|x| ys.map(|y| Fr::ONE / (x + y))) }
    }
}

/// A shift register of 80 bits, the oldest of which is bit 79.
struct Grain(u128);

impl Grain {
    fn new() -> Self {
        let bits = Fr::MODULUS_BIT_SIZE as usize;
        // Each value with its length: a prime field, a power as S-box, the sizes, and padding.
        let fields = [(1, 2), (0, 4), (bits, 12), (WIDTH, 12), (FULL_ROUNDS, 10)];
        let fields = fields.into_iter().chain([(PARTIAL_ROUNDS, 10), ((1 << 30) - 1, 30)]);
        let mut grain =
            Self(fields.fold(0, |seed, (value, length)| seed << length | value as u128));
        for _ in 0..160 {
            grain.shift();
        }
        grain
    }

    fn shift(&mut self) -> bool {
        let taps = [0, 13, 23, 38, 51, 62];
        let bit = taps.iter().fold(0, |bit, tap| bit ^ self.0 >> (79 - tap)) & 1;
        self.0 = self.0 << 1 | bit;
        bit == 1
    }

    /// Of each pair of bits, the first says whether the second is used.
    fn number(&mut self) -> Word {
        let mut bits = Vec::new();
        while bits.len() < Fr::MODULUS_BIT_SIZE as usize {
            if let (true, bit) = (self.shift(), self.shift()) {
                bits.push(bit);
            }
        }
        Word::from_bits_be(&bits)
    }
}

#[test]
fn the_hash_of_one_and_two_is_circomlibs() {
    let expected = "7853200120776062878684798364095072458815029376092732009249414926327459813530";
    assert_eq!(poseidon(1.into(), 2.into()).to_string(), expected);
}
