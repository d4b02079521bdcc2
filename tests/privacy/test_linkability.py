"""Run with -s for the figures."""

import pytest

from tests.privacy.chance import disorder, hits, surprise
from tests.privacy.market import JOBS, SEATS, Market

# Two trials look at ten clues by two scores in two tails, so a sound system fails about one run
# in 100,000.
UNLIKELY = 1e-7


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    with Market.start(tmp_path_factory.mktemp("market")) as started:
        yield started


def telling_clues(guesses):
    for clue, sets in guesses.items():
        assert [len(guess) for guess in sets] == [5] * 2 * JOBS
        print(f"{clue:30}{sum(map(hits, sets)):4} of {JOBS * SEATS}; chance gives {len(sets)}")
    return {
        clue
        for clue, sets in guesses.items()
        if min(surprise(hits, sets), surprise(disorder, sets)) < UNLIKELY
    }


@pytest.mark.slow
def test_the_delays_alone_hide_small_differences_in_speed(market):
    assert telling_clues(market.trial("delayed", Market.after_delays, quiet=0)) == set()


@pytest.mark.slow
def test_the_relayer_alone_hides_a_known_order_of_arrival(market):
    assert telling_clues(market.trial("ordered", Market.in_order)) == set()


@pytest.mark.slow
def test_without_shuffling_and_delays_the_same_observer_names_every_author(market):
    guesses = market.trial("exposed", Market.one_by_one, quiet=0)

    assert telling_clues(guesses) >= {"order on chain", "block", "relayer's nonce"}
    assert sum(map(hits, guesses["order on chain"])) == JOBS * SEATS


def test_chance_is_worked_out_as_by_hand():
    assert surprise(hits, [[0, 1, 2]] * 2) == pytest.approx(1 / 36)
    assert surprise(disorder, [[2, 1, 0]]) == pytest.approx(1 / 6)
    assert surprise(hits, [[1, 2, 0]]) == pytest.approx(1 / 3)
