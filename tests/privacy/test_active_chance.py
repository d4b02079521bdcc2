"""The arithmetic behind the trials of the active observer, against counting every case."""

from itertools import combinations, permutations

import numpy as np
import pytest

from tests.privacy.active.clues import Answer, Sighting, best_assignment
from tests.privacy.active.score import Score, chances_of_hits, chances_of_swaps

ORDERS = list(permutations(range(5)))


@pytest.mark.parametrize("possible", range(6))
def test_the_chances_of_hits(possible):
    hits = [sum(order[i] == i for i in range(possible)) for order in ORDERS]

    assert chances_of_hits(5, possible) == pytest.approx(np.bincount(hits) / len(ORDERS))


def test_the_chances_of_swaps():
    swaps = [sum(a > b for a, b in combinations(order, 2)) for order in ORDERS]

    assert chances_of_swaps(5) == pytest.approx(np.bincount(swaps) / len(ORDERS))


@pytest.mark.parametrize("rows", [0, 3, 5])
def test_the_best_assignment(rows):
    costs = np.random.default_rng(rows).random((rows, 5))
    best = min(permutations(range(5), rows), key=lambda each: costs[range(rows), each].sum())

    assert best_assignment(costs)[1] == best


@pytest.mark.parametrize("answers", [0, 4])
def test_the_observer_follows_arrival_times_and_copes_with_silence(answers):
    slowness = {address: (1 + address) / 4 for address in range(4)}
    seen = [Answer((each,), None, True, {"arrival": each}) for each in range(answers)]
    score = Score(slowness)

    score.add([Sighting(True, set(slowness), set(), set(), {0}, seen)], {(i,): i for i in slowness})

    assert score.named("arrival") == score.authors == answers
