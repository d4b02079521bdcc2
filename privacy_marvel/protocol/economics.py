"""The paper's bounds on committees, rewards and escrows, in exact arithmetic."""

import math
from bisect import bisect_left
from decimal import Decimal
from fractions import Fraction
from numbers import Real

from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import InputError

Probability = float | Fraction

COMMITTEE_LIMIT = 5000
_PRECISION = 10**15  # the largest denominator kept, so that the float 0.1 means one tenth


def rational_majority_probability(adversary: Probability, committee: int) -> float:
    """The chance that over half of the seats are rational, given the adversary's share of weight.

    As in the paper, seats are drawn independently, which suits a large registry.
    """
    return float(_rational_majority(_share(adversary), _committee(committee)))


def smallest_committee(adversary: Probability, confidence: Probability, minimum: int = 1) -> int:
    """The fewest seats, from `minimum` up, that have a rational majority with this confidence."""
    share, wanted = _share(adversary), _probability(confidence, "The confidence")

    def enough(committee: int) -> bool:
        return _rational_majority(share, committee) >= wanted

    if enough(_committee(minimum)):
        return minimum
    if 2 * share >= 1:
        raise InputError("No committee outvotes an adversary that holds half of the weight.")
    # An even size is worse than the odd one below it, and odd sizes only get better.
    odd_sizes = range(minimum | 1, COMMITTEE_LIMIT + 1, 2)
    index = bisect_left(odd_sizes, True, key=enough)
    if index == len(odd_sizes):
        raise InputError(
            f"No committee of up to {COMMITTEE_LIMIT:,} seats gives that confidence. Ask for less."
        )
    return odd_sizes[index]


def minimum_reward(cost: int, good: Probability = 1, bad: Probability = 0, fee: int = 0) -> int:
    """The least reward, in wei, at which computing beats both guessing and staying away.

    `good` and `bad` are the chances that a computed and a guessed result are rewarded, and `fee`
    is what each of its two transactions costs the computer.
    """
    cost, fee = _amount(cost, "The cost"), _amount(fee, "The fee")
    honest, lazy = _probability(good, "A chance"), _probability(bad, "A chance")
    if honest <= lazy:
        raise InputError(
            "No reward makes computing pay while a guess is as likely to be rewarded. "
            "Reward fewer seats, or take a larger committee."
        )
    return math.floor(max(cost / (honest - lazy), (cost + 2 * fee) / honest)) + 1


def minimum_escrow(committee: int, reward: int, fee: int = 0) -> int:
    """The least escrow at which a requester loses by cheating, even if every seat colludes."""
    return _committee(committee) * _amount(reward, "The reward") + _amount(fee, "The fee")


def reward_chances(
    adversary: Probability, committee: int, rewarded: int
) -> tuple[Fraction, Fraction]:
    """Safe values of `good` and `bad` for a task with one right answer, rated by mode.

    A right result shares the rewards, at worst with every seat, if the right ones are a majority.
    A guess gets nothing if the other seats' right results are a majority and take every reward.
    """
    share, others = _share(adversary), _committee(committee) - 1
    if not 1 <= rewarded <= committee:
        raise InputError(f"From 1 to {committee} seats can be rewarded, not {rewarded}.")
    majority = committee // 2 + 1
    good = Fraction(rewarded, committee) * _at_most(committee - majority, others, share)
    bad = 1 - _at_most(others - max(majority, rewarded), others, share)
    return good, bad


def _rational_majority(share: Fraction, committee: int) -> Fraction:
    return _at_most((committee - 1) // 2, committee, share)


def _at_most(count: int, draws: int, chance: Fraction) -> Fraction:
    """The binomial distribution function."""
    hit, miss = chance.numerator, chance.denominator - chance.numerator
    if miss == 0:
        return Fraction(count >= draws)
    term, total = miss**draws, 0
    for hits in range(count + 1):
        total += term
        term = term * ((draws - hits) * hit) // ((hits + 1) * miss)
    return Fraction(total, chance.denominator**draws)


def _share(adversary: Probability) -> Fraction:
    return _probability(adversary, "The adversary's share")


def _probability(value: object, name: str) -> Fraction:
    if not isinstance(value, Real | Decimal) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, such as 0.25 for 25%.")
    exact = value if isinstance(value, Fraction) else Fraction(repr(float(value)))
    return exact.limit_denominator(_PRECISION)


def _committee(committee: int) -> int:
    if not 1 <= (size := as_integer(committee, "A committee's size")) <= COMMITTEE_LIMIT:
        raise InputError(f"A committee's size must be from 1 to {COMMITTEE_LIMIT:,}.")
    return size


def _amount(wei: int, name: str) -> int:
    if (amount := as_integer(wei, name)) < 0:
        raise InputError(f"{name} cannot be negative.")
    return amount
