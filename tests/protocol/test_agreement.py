import random

import numpy as np
import pytest

from privacy_marvel.protocol.agreement import ODD_NORM, ONE, OPPOSED, ZERO, agreements
from privacy_marvel.protocol.rating import RatedResponse, rate_opened
from privacy_marvel.protocol.targets import dot_products, find_target
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import VectorFormat


def scores(*results):
    return agreements(dot_products(results))


def good_set(target, results, rewarded, order=None, **fields):
    layout = VectorFormat(len(results[0]))
    terms = Terms(len(results), rewarded, target=target, format=layout, **fields)
    responses = [RatedResponse("valid", tuple(result)) for result in results]
    return rate_opened(terms, responses, order or range(len(results))).good


def test_a_score_is_the_lower_median_size_of_the_cosines():
    rng = np.random.default_rng(0)
    for count in range(2, 12):
        results = rng.normal(0, 10**6, (count, 400)).astype(int)
        units = results / np.linalg.norm(results, axis=1, keepdims=True)
        sizes = np.sort(np.abs(units @ units.T))[:, (count - 2) // 2]
        assert np.array(scores(*results.tolist())) / ONE == pytest.approx(sizes, abs=1e-9)


def test_zeros_come_last_and_do_not_set_the_usual_norm():
    assert scores([0, 0], [0, 0], [0, 0], [3, 4], [3, 4]) == [ZERO] * 3 + [ONE] * 2
    assert scores([0], [0]) == [ZERO] * 2
    assert scores([0], [5]) == [ZERO, 0]


def test_a_norm_beyond_half_or_twice_the_median_comes_next_to_last():
    assert scores([49], [50], [100], [200], [201]) == [ODD_NORM, ONE, ONE, ONE, ODD_NORM]


def test_a_result_that_clearly_opposes_the_others_keeps_its_sign():
    others = [[1000, 0]] * 3
    assert scores(*others, [-1000, 0])[-1] == -ONE
    assert -ONE // 5 < scores(*others, [-170, 985])[-1] < OPPOSED
    assert ONE // 7 < scores(*others, [-160, 987])[-1] < -OPPOSED


def test_the_extremes_of_64_bits_are_exact():
    low = [-(2**63)] * 4
    assert scores(low, low, low, [2**63 - 1] * 4) == [ONE, ONE, ONE, -ONE]


def test_ties_go_by_the_order():
    assert find_target("agreement", [[3, 0], [4, 0]]) == (3, 0)
    assert good_set("agreement", [[2, 0], [3, 0], [4, 0]], 2, [2, 0, 1]) == (0, 2)


def test_unrated_numbers_do_not_count():
    results = [[5, 0, 10**9], [5, 0, -(10**9)], [0, 5, 0], [5, 0, 0]]
    assert good_set("agreement", results, 3, unrated=1) == (0, 1, 3)
    assert good_set("agreement", results, 3) != (0, 1, 3)


def test_agreement_pays_work_where_krum_pays_zeros():
    """Seven seats work on unlike data. Two send zeros, and one noise of the same norm."""
    paid = {"krum": [], "agreement": []}
    for seed in range(20):
        rng = np.random.default_rng(seed)
        work = rng.normal(size=300) + 2 * rng.normal(size=(7, 300))
        noise = 5**0.5 * rng.normal(size=(1, 300))
        results = (1000 * np.vstack([work, np.zeros((2, 300)), noise])).astype(int).tolist()
        order = random.Random(seed).sample(range(10), 10)
        paid["krum"] += good_set("krum", results, 5, order, byzantine=3)
        paid["agreement"] += good_set("agreement", results, 5, order)
    assert paid["krum"].count(7) == paid["krum"].count(8) == 20
    assert set(paid["agreement"]) == set(range(7))
