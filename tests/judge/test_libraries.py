"""What lies behind a verdict, word for word: plaintexts, targets, distances and orders."""

import itertools
import random

import pytest

from privacy_marvel.protocol.agreement import ONE, agreements
from privacy_marvel.protocol.targets import dot_products, find_target, squared_distance
from tests.crypto.known import SEALING, VECTORS
from tests.judge.support import JOB, KEY, draw_results, extremes, seal_plaintext, to_words

both_widths = pytest.mark.parametrize("width", [32, 64])


def entries(results, target):
    return [squared_distance(result, target) << 8 | i for i, result in enumerate(results)]


def cases(width, counts):
    rng = random.Random(width)
    for count in counts:
        length = rng.choice([*range(1, 10), 31, 32, 33, 47, 48, 49, 100]) if count < 40 else 5
        results = draw_results(rng, count, length, width)
        yield results, [to_words(result, width) for result in results]


@both_widths
@pytest.mark.parametrize("target", ["mean", "median"])
def test_a_target_and_its_distances_match_bit_for_bit(harness, target, width):
    for results, packed in cases(width, [*range(1, 35), 63, 64, 65, 129, 255, 256]):
        expected = find_target(target, results)
        assert harness.read(target, packed, width) == to_words(expected, width)
        distances = harness.read("distances", packed, to_words(expected, width), width)
        assert list(distances) == entries(results, expected)


@both_widths
def test_the_mean_of_a_full_committee_of_extremes_does_not_overflow(harness, width):
    result = to_words(extremes(width) * 4, width)
    assert harness.read("mean", [result] * 256, width) == result


def test_the_median_is_right_for_every_pattern_of_zeros_and_ones(harness):
    """A comparison network that is right for those is right for all numbers."""
    for count in range(1, 12):
        results = list(zip(*itertools.product((0, 1), repeat=count), strict=True))
        packed = [to_words(result, 32) for result in results]
        assert harness.read("median", packed, 32) == to_words(find_target("median", results), 32)


@both_widths
def test_krum_and_its_distances_match_bit_for_bit(harness, width):
    for number, (results, packed) in enumerate(cases(width, [*range(3, 13)] * 8)):
        byzantine = number // 10 % ((len(results) - 1) // 2)
        expected = sorted(entries(results, find_target("krum", results, byzantine)))
        assert list(harness.read("krum", packed, len(results[0]), width, byzantine)) == expected


def check_agreement(harness, results, width):
    scores = agreements(dot_products(results))
    packed = [to_words(result, width) for result in results]
    expected = sorted(2 * ONE - score << 8 | i for i, score in enumerate(scores))
    assert list(harness.read("agreement", packed, len(results[0]), width)) == expected


@both_widths
def test_the_scores_of_agreement_match_bit_for_bit(harness, width):
    for results, _ in cases(width, [*range(1, 13)] * 6):
        check_agreement(harness, results, width)


@both_widths
def test_agreement_matches_at_each_of_its_edges(harness, width):
    low, high = extremes(width)
    for results in (
        [[0], [0]],
        [[0], [0], [0], [1], [2], [5]],
        [[49], [50], [100], [200], [201]],
        [[1000, 0]] * 3 + [[-170, 985], [-160, 987]],
        [[6, 0, 0, 0]] * 2 + [[-1, 5, 3, 1]],  # a cosine of exactly minus a sixth
        [[low] * 99, [low] * 99, [high] * 99, [low, high] * 49 + [0], [1] * 99],
    ):
        check_agreement(harness, results, width)


@both_widths
def test_packed_dot_products_are_exact_at_every_corner(harness, width):
    corners = itertools.product(extremes(width), repeat=3)
    for first, second in itertools.combinations_with_replacement(corners, 2):
        results = [first * 17, first * 17, second * 17]
        packed = [to_words(result, width) for result in results]
        assert list(harness.read("krum", packed, 51, width, 0)) == entries(results, results[0])


@pytest.mark.parametrize("case", VECTORS["krum"]["cases"])
def test_krum_picks_what_flower_picks(harness, case):
    results = case["results"]
    packed = [to_words(result, 32) for result in results]
    nearest = harness.read("krum", packed, len(results[0]), 32, case["byzantine"])
    assert results[nearest[0] & 0xFF] == case["target"]


def test_sort_orders_any_words(harness):
    rng = random.Random(0)
    for count in [*range(20), 100, 256]:
        items = rng.choices(
            [0, 1, 2**256 - 1, *(rng.getrandbits(256) for _ in range(count))], k=count
        )
        assert list(harness.read("sort", items)[0]) == sorted(items)


@pytest.mark.parametrize("size", [1, 31, 32, 33, 64, 65, 1000])
def test_the_contract_opens_what_python_seals(harness, size):
    plaintext = random.Random(size).randbytes(size)
    assert harness.read("unseal", KEY, seal_plaintext(7, plaintext), JOB, 7) == plaintext


def test_the_contract_opens_the_pinned_ciphertext(harness):
    opened = harness.read("unseal", SEALING.secret, SEALING.ciphertext, SEALING.job, SEALING.author)
    assert opened == SEALING.plaintext
