import random
from fractions import Fraction

from privacy_marvel.protocol.reputation import UNIT
from tests.support.compensation import compensation


def test_compensation_keeps_the_chance_of_selection_to_rounding():
    chance = random.Random(1)
    for _ in range(200):
        weight, others = chance.randint(UNIT, 9 * UNIT), chance.randint(90 * UNIT, 999 * UNIT)
        inclusions, good = chance.randint(1, 10), chance.randint(1, 10)
        gain = compensation(inclusions, good, 10, weight, weight + others)
        others_after = others + Fraction(inclusions * good * UNIT, 10)
        odds = Fraction(weight, others)
        assert (weight + gain) / others_after <= odds < (weight + gain + 1) / others_after


def test_compensation_is_at_most_one_good_result():
    assert compensation(10, 5, 10, weight=99 * UNIT, total=100 * UNIT) == UNIT


def test_nothing_is_due_without_rivals_or_responses():
    assert compensation(1, 1, 1, UNIT, UNIT) == compensation(1, 0, 0, UNIT, 2 * UNIT) == 0
