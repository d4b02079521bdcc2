import itertools
import random
from dataclasses import replace

import pytest

from privacy_marvel.protocol.gas.costs import rating_gas, sort_gas
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.protocol.terms import TARGETS, SketchFormat
from tests.judge.support import extremes, large_terms, respond, terms_of, tie_ranks

pytestmark = pytest.mark.usefixtures("quick_curve")

MOST_GAS = 16_000_000
MOST_BYTES = 131_072
MOST_SEATS = dict.fromkeys(TARGETS, 256) | {"krum": 90, "agreement": 80}


def longest(target, committee, width):
    """The terms with the longest results that fit a transaction, whether gas or size binds."""
    length = (MOST_BYTES // committee - 242) * 8 // width
    while length > 1 and rating_gas(terms_of(committee, 1, target, 0, length, width)) > MOST_GAS:
        length = length * 9 // 10
    return terms_of(committee, committee, target, 0, length, width)


def scattered(terms, rng):
    """The dearest kind: all valid, all different in every number."""
    if terms.is_large:
        length, width = terms.sketch
        sums = (
            [rng.randint(*extremes(width)) for _ in range(length)] for _ in range(terms.committee)
        )
        return [Sketch(tuple(each), 64 - width, 0, bytes(32)) for each in sums]
    if terms.target == "agreement":  # of like norms, and opposed by few
        high, length = extremes(terms.format.width)[1], terms.format.length
        return [
            [rng.randint(high * 2 // 3, high) for _ in range(length)]
            for _ in range(terms.committee)
        ]
    return [terms.format.unpack(rng.randbytes(terms.format.size)) for _ in range(terms.committee)]


def worst_order(values):
    """No merge finds its halves in order, or runs out of its right half early."""
    if len(values) < 3:
        return values[::-1]
    left = len(values) // 2
    return worst_order(values[-1 - left : -1]) + worst_order(values[: -1 - left] + values[-1:])


def check_bound(court, terms, rng):
    used = court.gas(terms, respond(terms, scattered(terms, rng)))
    assert used <= rating_gas(terms) <= 1.2 * used, terms


@pytest.mark.parametrize("width", [32, 64])
@pytest.mark.parametrize("target", TARGETS)
def test_the_bound_holds_and_is_tight_from_the_least_job_to_the_largest(court, target, width):
    rng = random.Random(f"{target}{width}")
    for committee in (3, 10, 33, MOST_SEATS[target]):
        check_bound(court, terms_of(committee, committee, target, 0, 1, width), rng)
        check_bound(court, longest(target, committee, width), rng)


@pytest.mark.parametrize("target", TARGETS)
def test_the_bound_holds_for_random_shapes(court, target):
    rng = random.Random(target)
    for _ in range(60):
        committee = round(3 * (MOST_SEATS[target] / 3) ** rng.random())
        width = rng.choice([32, 64])
        length = round(longest(target, committee, width).format.length ** rng.random())
        check_bound(court, terms_of(committee, committee, target, 0, length, width), rng)


@pytest.mark.parametrize("width", [16, 32, 64])
@pytest.mark.parametrize("target", TARGETS)
def test_the_bound_holds_and_is_tight_for_sketches(court, target, width):
    rng = random.Random(f"{target}{width}")
    for committee, sums in ((3, 251), (7, 1031), (40, 257)):
        check_bound(court, large_terms(committee, committee, target, sums, width), rng)


@pytest.mark.parametrize("width", [32, 64])
def test_the_bound_holds_and_is_tight_with_unrated_numbers(court, width):
    for length, unrated in ((2, 1), (256, 255), (1000, 250)):
        terms = terms_of(10, 10, "agreement", 0, length, width, unrated=unrated)
        check_bound(court, terms, random.Random(length))


@pytest.mark.parametrize("width", [16, 64])
def test_krums_bound_holds_when_the_median_of_two_sketches_serves(court, width):
    terms = large_terms(3, 3, "krum", 1031, width)
    sketches = [*scattered(terms, random.Random(width))[:2], None]
    assert court.gas(terms, respond(terms, sketches)) <= rating_gas(terms)


@pytest.mark.parametrize("target", TARGETS)
def test_hostile_results_stay_within_the_bound(court, target):
    terms = terms_of(24, 24, target, 0, 40, 32)
    low, high = extremes(32)
    # Authors in tie order, so that each pattern reaches the sorts as it is written here.
    ranks = tie_ranks(24)
    patterns = [
        [[high] * 40] * 24,
        [[low, high] * 20, [high, low] * 20] * 12,
        [[low + rank * 2**27] * 40 for rank in range(24)],
        [[high - 2**rank] * 40 for rank in range(24)],
        [[high - 2**rank] * 40 for rank in worst_order(list(range(24)))],
        [[high - 2 ** (23 - rank)] * 40 for rank in worst_order(list(range(24)))],
    ]
    for pattern in patterns:
        results = [pattern[rank] for rank in ranks]
        assert court.gas(terms, respond(terms, results)) <= rating_gas(terms)


@pytest.mark.parametrize("width", [32, 64])
@pytest.mark.parametrize("committee", [3, 4, 7])
def test_krums_bound_holds_when_it_fears_fewer_or_the_median_serves(court, committee, width):
    """The other seats abstain, so that their responses are opened too."""
    rng = random.Random(f"{committee}{width}")
    for length in (1, 9, 300, longest("krum", committee, width).format.length):
        terms = terms_of(committee, committee, "krum", (committee - 3) // 2, length, width)
        for valid in {1, 2, committee - 1}:
            results = scattered(terms, rng)[:valid] + [None] * (committee - valid)
            assert court.gas(terms, respond(terms, results)) <= rating_gas(terms), (length, valid)


@pytest.mark.parametrize("count", [2, 3, 10, 25, 50, 65, 100, 200, 256])
def test_the_bound_allows_for_the_worst_order_to_sort(harness, count):
    rng = random.Random(count)
    _, worst = harness.read("sort", worst_order(list(range(count))))
    orders = [list(range(count)), list(range(count))[::-1], rng.sample(range(count), count)]
    assert max(harness.read("sort", order)[1] for order in orders) <= worst <= sort_gas(count)


def test_both_languages_give_one_bound(judge):
    committees = (1, 2, 3, 4, 7, 10, 25, 64, 65, 100, 255, 256, 65_535)
    rng = random.Random(1)
    for target, committee, width in itertools.product(TARGETS, committees, (32, 64)):
        for length in (1, rng.randrange(2, 200), 65_535):
            terms = terms_of(committee, 1, target, 0, length, width)
            assert judge.read("ratingGas", terms.shape_abi()) == rating_gas(terms)


def test_both_languages_give_one_bound_for_sketches_and_unrated_numbers(judge):
    rng = random.Random(2)
    for target, width in itertools.product(TARGETS, (16, 32, 64) * 3):
        unrated = rng.randint(0, 250) * (target == "agreement")
        shape = rng.randint(3, 256), 1, target, rng.randint(251, 1031), width
        large = large_terms(*shape, unrated=unrated)
        for terms in (large, replace(large, sketch=SketchFormat())):
            assert judge.read("ratingGas", terms.shape_abi()) == rating_gas(terms)
