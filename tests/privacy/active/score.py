"""The observer's guesses against the truth, and the exact chance of doing as well blindly."""

from collections import defaultdict
from functools import reduce
from itertools import combinations
from math import comb, factorial

import numpy as np

from tests.privacy.active.clues import JOINED, TIMES, guesses


class Score:
    """A computer's results for two questions have nothing in common, so questions are independent
    samples. So are rounds, for the order of their responses."""

    def __init__(self, slowness):
        self._slowness = slowness
        self._naming = defaultdict(list)  # by clue: hits, and the chance of each number of them
        self._orders = defaultdict(list)  # by kind of time: pairs out of order, likewise
        self.authors = self.seats = self.results = self.rounds = 0

    def add(self, sightings, authors):
        for clue, guess in guesses(sightings, self._slowness).items():
            hits = sum(authors[result] == address for result, address in guess.items())
            possible = len({authors[result] for result in guess} & set(guess.values()))
            self._naming[clue].append((hits, chances_of_hits(len(guess), possible)))
        self.authors += len({answer.result for job in sightings for answer in job.answers})
        for job in (each for each in sightings if each.is_round):
            self.rounds += 1
            self.seats += len(job.seated)
            self.results += len(job.answers)
            for name in TIMES:
                timed = [each for each in job.answers if name in each.times]
                timed.sort(key=lambda each, name=name: each.times[name])
                ranks = [self._slowness[authors[each.result]] for each in timed]
                swaps = sum(first > second for first, second in combinations(ranks, 2))
                self._orders[name].append((swaps, chances_of_swaps(len(ranks))))

    def named(self, clue=JOINED):
        return _total(self._naming[clue])[0]

    @property
    def by_chance(self):
        chances = _total(self._naming[JOINED])[1]
        return chances @ np.arange(len(chances))

    def luck(self, clue=JOINED):
        """The chance that blind guesses name as many."""
        hits, chances = _total(self._naming[clue])
        return chances[hits:].sum()

    def surprises(self):
        """The chance of an outcome as far out, for each clue and each tail of each order."""
        found = {f"named by {clue}": self.luck(clue) for clue in self._naming}
        for name, samples in self._orders.items():
            swaps, chances = _total(samples)
            found[f"fast first in {name}"] = chances[: swaps + 1].sum()
            found[f"slow first in {name}"] = chances[swaps:].sum()
        return found


def chances_of_hits(results, possible):
    """When the results are dealt blindly, and `possible` of the addresses guessed are authors."""

    def ways(hits):
        rest = range(possible - hits + 1)
        misses = (
            (-1) ** j * comb(possible - hits, j) * factorial(results - hits - j) for j in rest
        )
        return comb(possible, hits) * sum(misses)

    return np.array([ways(hits) / factorial(results) for hits in range(possible + 1)])


def chances_of_swaps(count):
    """Of each number of pairs that are out of order, in a shuffled list."""
    return reduce(np.convolve, (np.ones(n) / n for n in range(1, count + 1)), np.ones(1))


def _total(samples):
    chances = reduce(np.convolve, (each for _, each in samples), np.ones(1))
    return sum(count for count, _ in samples), chances
