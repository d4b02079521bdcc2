"""Seeded differential tests. `court.rate` fails unless Python and Solidity give one verdict."""

import itertools
import random
from dataclasses import replace

import pytest

from privacy_marvel.protocol.terms import TARGETS
from tests.judge.support import draw_results, extremes, respond, terms_of

pytestmark = pytest.mark.usefixtures("quick_curve")
every_target = pytest.mark.parametrize("target", TARGETS)
both_widths = pytest.mark.parametrize("width", [32, 64])


def spoil(rng, responses):
    """Flips a bit in some ciphertexts, and swaps others for a copy of a neighbour's."""
    for author, ciphertext in responses:
        dice = rng.random()
        if dice < 0.05:
            flipped = int.from_bytes(ciphertext) ^ 1 << rng.randrange(8 * len(ciphertext))
            yield author, flipped.to_bytes(len(ciphertext))
        else:
            yield author, rng.choice(responses)[1] if dice < 0.1 else ciphertext


@every_target
@both_widths
def test_random_jobs_get_one_verdict(court, target, width):
    rng = random.Random(f"{target}{width}")
    seen = set()
    for _ in range(60):
        committee = rng.randint(3, 14)
        byzantine = rng.randint(0, (committee - 3) // 2) if target == "krum" else 0
        length = rng.choice([*range(1, 10), 15, 16, 17, 23, 24, 25, 49])
        terms = terms_of(committee, rng.randint(1, committee), target, byzantine, length, width)
        if target == "agreement":
            terms = replace(terms, unrated=rng.choice([0, rng.randrange(length)]))
        count = rng.choice([committee] * 3 + [rng.randint(0, committee)])
        absent = rng.choice([0] * 6 + [0.3, 0.3, 1])
        drawn = draw_results(rng, count, length, width)
        results = [None if rng.random() < absent else result for result in drawn]

        responses = list(spoil(rng, respond(terms, results)))
        rating = court.rate(terms, responses, seed=rng.randbytes(32))

        seen |= {response.status for response in rating.responses}
        seen |= {"no target" if rating.target is None else "target", rating.earns_reputation}
    assert seen >= {"valid", "abstained", "invalid", "target", "no target", False}
    assert (True in seen) == (target != "mean")


@every_target
@both_widths
def test_the_whole_ranking_agrees_at_the_corners_of_the_range(court, target, width):
    corners = list(itertools.product(extremes(width), repeat=2))
    results = [corner * 13 for corner in [*corners, corners[0], corners[0], corners[3], (0, -1)]]
    responses = respond(terms_of(8, 1, length=26, width=width), results)
    for rewarded in range(1, 9):
        rating = court.rate(terms_of(8, rewarded, target, 0, 26, width), responses)
        assert len(rating.good) == rewarded


@every_target
def test_the_largest_committee_gets_one_verdict(court, target):
    committee = {"krum": 100, "agreement": 85}.get(target, 256)
    rng = random.Random(target)
    terms = terms_of(committee, committee // 2, target, 30 * (target == "krum"), 3, 32)
    high = extremes(32)[1]
    results = [[high - rng.randrange(9) for _ in range(3)] for _ in range(committee)]
    assert len(court.rate(terms, respond(terms, results)).good) == committee // 2


@pytest.mark.parametrize(("width", "length"), [(32, 10_800), (64, 5_400)])
def test_krum_agrees_on_the_longest_and_farthest_results(court, width, length):
    low, high = extremes(width)
    terms = terms_of(3, 2, "krum", 0, length, width)
    # The middle result is nearer to the first by the least that it can be.
    results = [[low] * length, [-1, 0] * (length // 2 - 1) + [-1, -1], [high] * length]
    assert court.rate(terms, respond(terms, results)).good == (0, 1)
