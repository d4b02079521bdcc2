import itertools
import random

import pytest

from privacy_marvel.protocol.gas.costs import rating_gas, sort_gas
from privacy_marvel.protocol.terms import TARGETS
from tests.judge.support import extremes, respond, terms_of, tie_ranks

pytestmark = pytest.mark.usefixtures("quick_curve")

MOST_GAS = 16_000_000
MOST_BYTES = 131_072


def longest(target, committee, width):
    """The terms with the longest results that fit a transaction, whether gas or size binds."""
    length = (MOST_BYTES // committee - 242) * 8 // width
    while length > 1 and rating_gas(terms_of(committee, 1, target, 0, length, width)) > MOST_GAS:
        length = length * 9 // 10
    return terms_of(committee, committee, target, 0, length, width)


def scattered(terms, rng):
    """The dearest kind: all valid, all different in every number."""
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
    for committee in (3, 10, 33, 90 if target == "krum" else 256):
        check_bound(court, terms_of(committee, committee, target, 0, 1, width), rng)
        check_bound(court, longest(target, committee, width), rng)


@pytest.mark.parametrize("target", TARGETS)
def test_the_bound_holds_for_random_shapes(court, target):
    rng = random.Random(target)
    for _ in range(60):
        committee = round(3 * ((90 if target == "krum" else 256) / 3) ** rng.random())
        width = rng.choice([32, 64])
        length = round(longest(target, committee, width).format.length ** rng.random())
        check_bound(court, terms_of(committee, committee, target, 0, length, width), rng)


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
