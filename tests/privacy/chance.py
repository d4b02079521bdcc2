"""How likely blind guessing is to score as a list of guesses did. Exact, by convolution."""

from itertools import permutations

import numpy as np


def hits(guess):
    return sum(guessed == true for guessed, true in enumerate(guess))


def disorder(guess):
    """Spearman's distance, which also notices guesses that are near, or reliably backwards."""
    return sum((guessed - true) ** 2 for guessed, true in enumerate(guess))


def surprise(score, guesses):
    """The probability of a total at least this far out, in the nearer tail."""
    totals = np.ones(1)
    for guess in guesses:
        ways = np.bincount([score(order) for order in permutations(range(len(guess)))])
        totals = np.convolve(totals, ways / ways.sum())
    total = sum(map(score, guesses))
    return min(totals[: total + 1].sum(), totals[total:].sum())
