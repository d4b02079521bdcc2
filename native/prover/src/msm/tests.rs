use ark_bn254::{Fr, g1, g2};
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ec::{AffineRepr, CurveGroup, VariableBaseMSM};
use ark_ff::{AdditiveGroup, Field, PrimeField, UniformRand};
use ark_std::rand::Rng;

use super::{Places, Table, digit, rows};
use crate::curve::Curve;
use crate::parallel::WIPED_STACK_BYTES;
use crate::testing::{engines, seeded};

fn agrees_with_arkworks<C: Curve<ScalarField = Fr>>(bases: &[Affine<C>], scalars: &[Fr]) {
    let expected = Projective::msm(bases, scalars).unwrap();
    let words: Vec<_> = scalars.iter().map(|scalar| scalar.into_bigint()).collect();
    for engine in engines() {
        let mut table = Table::plan(bases);
        table.build(engine);
        let [even, odd] = [Places::Even, Places::Odd].map(|half| table.sum(engine, &words, half));
        assert_eq!(even + odd, expected, "{} bases, {}", bases.len(), engine.name());
    }
}

fn random_points<C: Curve<ScalarField = Fr>>(count: usize) -> Vec<Affine<C>> {
    let step = Affine::<C>::generator() * Fr::rand(&mut seeded(3));
    let points = std::iter::successors(Some(step), |point| Some(point.double() + point + step));
    Projective::normalize_batch(&points.take(count).collect::<Vec<_>>())
}

fn random_sums<C: Curve<ScalarField = Fr>>() {
    let mut rng = seeded(4);
    for count in [0, 1, 2, 7, 8, 9, 100, 3000] {
        let scalars: Vec<_> = (0..count).map(|_| Fr::rand(&mut rng)).collect();
        agrees_with_arkworks(&random_points::<C>(count), &scalars);
    }
}

/// Few distinct bases and scalars, so that equal and opposite points meet in the buckets.
fn exceptional_sums<C: Curve<ScalarField = Fr>>() {
    let mut rng = seeded(5);
    let [p, q] = random_points::<C>(2)[..] else { unreachable!() };
    let points = [p, -p, q, (p + q).into_affine(), (p + p).into_affine(), Affine::identity()];
    let values = [Fr::ZERO, Fr::ONE, -Fr::ONE, Fr::from(2), Fr::rand(&mut rng)];
    for count in (2..40).chain([500]) {
        let bases: Vec<_> = (0..count).map(|_| points[rng.gen_range(0..6)]).collect();
        let scalars: Vec<_> = (0..count).map(|_| values[rng.gen_range(0..5)]).collect();
        agrees_with_arkworks(&bases, &scalars);
    }
    agrees_with_arkworks(&[p, -p], &[values[4]; 2]);
}

#[test]
fn random_sums_agree_with_arkworks() {
    random_sums::<g1::Config>();
    random_sums::<g2::Config>();
}

#[test]
fn equal_opposite_and_zero_points_sum_correctly() {
    exceptional_sums::<g1::Config>();
    exceptional_sums::<g2::Config>();
}

#[test]
fn one_bucket_may_hold_every_point() {
    agrees_with_arkworks(&random_points::<g1::Config>(3000), &[Fr::ONE; 3000]);
}

#[test]
fn digits_of_every_width_add_up_to_their_scalar() {
    let mut rng = seeded(6);
    let powers = (0..254).map(|bit| Fr::from(2).pow([bit]));
    let random: Vec<_> = (0..50).map(|_| Fr::rand(&mut rng)).collect();
    for scalar in powers.flat_map(|power| [power, power - Fr::ONE, -power]).chain(random) {
        for window in 4..=16 {
            let mut sum = Fr::ZERO;
            for place in (0..2 * rows(window)).rev() {
                let digit = digit(&scalar.into_bigint(), window, place);
                assert!(digit.abs() <= 1 << (window - 1));
                sum = sum * Fr::from(1 << window) + Fr::from(digit);
            }
            assert_eq!(sum, scalar);
        }
    }
}

/// Sums in G2 have the largest frames of a proof. An overflow aborts the tests.
#[test]
fn a_sum_fits_the_part_of_the_stack_that_is_wiped() {
    let (bases, scalars) = (random_points::<g2::Config>(500), [(-Fr::ONE).into_bigint(); 500]);
    for engine in engines() {
        let mut table = Table::plan(&bases);
        table.build(engine);
        let expected = table.sum(engine, &scalars, Places::Odd);
        let sum = move || table.sum(engine, &scalars, Places::Odd);
        let thread = std::thread::Builder::new().stack_size(WIPED_STACK_BYTES).spawn(sum);
        assert_eq!(thread.unwrap().join().unwrap(), expected);
    }
}
