use std::array::from_fn;

use ark_bn254::{Fq, Fq2, Fr};
use ark_ff::{
    AdditiveGroup, BigInt, BigInteger, Field, Fp256, MontBackend, MontConfig, UniformRand,
};
use ark_std::rand::Rng;

use super::{Backend, Engine, Kernel, LANES, Lanes};
use crate::testing::{engines, seeded};

/// Elements whose stored form lies at the edge of a limb or of the field, and random ones.
fn edges<C: MontConfig<4>>() -> Vec<Fp256<MontBackend<C, 4>>> {
    let mut rng = seeded(1);
    let mut elements: Vec<_> = (0..20).map(|_| Fp256::rand(&mut rng)).collect();
    for bit in [0, 1, 48, 52, 64, 104, 128, 156, 192, 208, 252, 253] {
        let power = BigInt::one() << bit;
        let mut below = power;
        below.sub_with_borrow(&BigInt::one());
        for element in [power, below].map(Fp256::new_unchecked) {
            elements.extend([element, -element]);
        }
    }
    elements
}

/// Feeds results back in, so that unreduced values are operands too.
fn agrees_with_arkworks<L: Lanes>(pool: &[L::Element]) {
    let mut rng = seeded(2);
    let zero = [L::Element::ZERO; LANES];
    let mut values = vec![(L::load(zero.each_ref()), zero); 2];
    for _ in 0..40_000 {
        if rng.gen_bool(0.3) {
            let elements = from_fn(|_| pool[rng.gen_range(0..pool.len())]);
            values.push((L::load(elements.each_ref()), elements));
        }
        let [(x, a), (y, b)] = from_fn(|_| values[values.len() - rng.gen_range(1..=2)]);
        let (mask, picks): (u8, [u8; LANES]) = (rng.r#gen(), from_fn(|_| rng.gen_range(0..16)));
        let (found, expected): (L, [L::Element; LANES]) = match rng.gen_range(0..13) {
            0..3 => (x.add(&y), from_fn(|i| a[i] + b[i])),
            3..6 => (x.sub(&y), from_fn(|i| a[i] - b[i])),
            6..9 => (x.mul(&y), from_fn(|i| a[i] * b[i])),
            9 => (x.square(), a.map(|each| each.square())),
            10 => (x.invert(), a.map(|each| each.inverse().unwrap_or(each))),
            11 => (x.blend(mask, &y), from_fn(|i| if mask >> i & 1 == 1 { b[i] } else { a[i] })),
            _ => (x.shuffle(&y, picks), picks.map(|pick| [a, b].concat()[usize::from(pick)])),
        };
        assert_eq!(found.store(), expected);
        let zeros = (0..LANES).map(|i| u8::from(expected[i] == L::Element::ZERO) << i).sum::<u8>();
        assert_eq!(found.zeros(), zeros);
        values.push((found, expected));
    }
}

struct AllFields;

impl Kernel for AllFields {
    type Output = ();

    fn run<B: Backend>(self) {
        let (scalars, bases): (Vec<Fr>, Vec<Fq>) = (edges(), edges());
        let pairs = bases.iter().flat_map(|&real| bases.iter().map(move |&i| Fq2::new(real, i)));
        agrees_with_arkworks::<B::Fr>(&scalars);
        agrees_with_arkworks::<B::Fq>(&bases);
        agrees_with_arkworks::<B::Fq2>(&pairs.collect::<Vec<_>>());
    }
}

#[test]
fn every_operation_agrees_with_arkworks_in_every_field() {
    for engine in engines() {
        engine.run(AllFields);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn the_wide_multiplier_is_chosen_just_where_the_processor_has_it() {
    let chosen = Engine::fastest().name() == "AVX-512 IFMA";
    assert_eq!(chosen, is_x86_feature_detected!("avx512ifma"));
}
