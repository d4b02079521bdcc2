from fractions import Fraction
from math import comb

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol import (
    minimum_escrow,
    minimum_reward,
    rational_majority_probability,
    smallest_committee,
)
from privacy_marvel.protocol.economics import reward_chances

COMMITTEES = (10, 25, 50, 100, 250, 500, 1000)
# The paper's last table. Its row "0.33" is one third.
TABLE = {
    0.45: (0.504, 0.694, 0.716, 0.817, 0.936, 0.986, 0.999),
    0.4: (0.633, 0.846, 0.902, 0.973, 0.999, 1, 1),
    1 / 3: (0.787, 0.958, 0.989, 1, 1, 1, 1),
    0.25: (0.922, 0.997, 1, 1, 1, 1, 1),
    0.2: (0.967, 1, 1, 1, 1, 1, 1),
    0.1: (0.998, 1, 1, 1, 1, 1, 1),
    0.05: (1, 1, 1, 1, 1, 1, 1),
    0.01: (1, 1, 1, 1, 1, 1, 1),
}


@pytest.mark.parametrize("share", TABLE)
def test_rational_majority_reproduces_the_papers_table(share):
    row = tuple(round(rational_majority_probability(share, size), 3) for size in COMMITTEES)
    assert row == TABLE[share]


def test_extreme_shares_give_certainty():
    assert [rational_majority_probability(share, 5) for share in (0, 1)] == [1, 0]


@pytest.mark.parametrize("share", ["0", "0.1", "1/3", "0.4"])
@pytest.mark.parametrize("confidence", ["0.5", "0.9", "0.99"])
@pytest.mark.parametrize("minimum", [1, 6])
def test_smallest_committee_agrees_with_trying_each_size(share, confidence, minimum):
    share, confidence = Fraction(share), Fraction(confidence)

    def chance(size):
        minorities = range((size + 1) // 2)
        return sum(comb(size, k) * share**k * (1 - share) ** (size - k) for k in minorities)

    expected = next(size for size in range(minimum, 999) if chance(size) >= confidence)
    assert smallest_committee(float(share), float(confidence), minimum) == expected


def test_reward_is_the_least_that_beats_guessing():
    assert minimum_reward(700, good=0.9, bad=0.2) == 1001


def test_reward_also_beats_staying_away():
    assert minimum_reward(100, good=0.5, fee=50) == 401


def test_escrow_covers_a_reward_for_every_seat():
    assert minimum_escrow(10, 7, fee=3) == 73


def test_chances_follow_from_the_other_seats():
    # Of three seats two are paid. Computing loses if both others lie; guessing needs one to.
    assert reward_chances(0.1, 3, 2) == (Fraction(2, 3) * Fraction(99, 100), Fraction(19, 100))
    assert reward_chances(0, 3, 3) == (1, 1)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (rational_majority_probability, (25, 10), "from 0 to 1"),
        (rational_majority_probability, (float("nan"), 10), "from 0 to 1"),
        (rational_majority_probability, ("0.2", 10), "from 0 to 1"),
        (rational_majority_probability, (0.2, 0), "from 1 to 5,000"),
        (rational_majority_probability, (0.2, 10**9), "from 1 to 5,000"),
        (smallest_committee, (0.5, 0.9), "half of the weight"),
        (smallest_committee, (0.25, 1), "Ask for less"),
        (minimum_reward, (1, 0.5, 0.5), "No reward makes computing pay"),
        (minimum_reward, (-1,), "negative"),
        (minimum_reward, (0.5,), "integer"),
        (reward_chances, (0.1, 3, 4), "From 1 to 3"),
    ],
)
def test_impossible_question_is_refused(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments)
