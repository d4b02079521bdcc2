"""Taking out of an update what anybody could know: the model, and its recent steps.

What is left is rated, so a replay agrees with nobody. The coefficients follow it unrated, and the
requester puts the two together again. Each layer is projected alone, or a replay of one layer of a
step would still agree.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.federated.models import Flat, Model, count_parameters, flatten, trainable
from privacy_marvel.protocol.terms import MAX_UNRATED

Steps = NDArray[np.int8]  # a row for each step, oldest first; only its direction in each part

MOST_PARTS = 8
MOST_STEPS = MAX_UNRATED // MOST_PARTS - 1  # the model takes a coefficient too

_RIDGE = 1e-6  # keeps the coefficients small where steps repeat each other
_AT_ONCE = 1 << 13  # numbers of each direction


class Projection:
    def __init__(self, model: Model, steps: Steps) -> None:
        self._parts, self._steps = parts_of(model), steps
        self._model = np.where(trainable(model), flatten(model), 0)
        for part in self._parts:
            self._model[part] /= np.abs(self._model[part]).max() or 1  # so that no square overflows

    def split(self, update: Flat) -> Flat:
        """The rest of the update, and then its coefficients."""
        rest, found = update.copy(), []
        for part in self._parts:
            products, along = np.zeros((1 + len(self._steps),) * 2), np.zeros(1 + len(self._steps))
            for some, directions in self._blocks(part):
                products += directions @ directions.T
                along += directions @ update[some]
            lengths = _lengths(products.diagonal())
            cosines = products / np.outer(lengths, lengths) + _RIDGE * np.eye(len(lengths))
            found.append(np.linalg.solve(cosines, along / lengths))
            for some, directions in self._blocks(part):
                rest[some] -= found[-1] / lengths @ directions
        return np.concatenate([rest, *found])

    def join(self, results: Flat) -> Flat:
        """The inverse of `split`, for a row of each trainer. It overwrites `results`."""
        updates, found = np.split(results, [len(self._model)], axis=1)
        for part, each in zip(self._parts, np.split(found, len(self._parts), axis=1), strict=True):
            squares = sum(np.einsum("ij,ij->i", block, block) for _, block in self._blocks(part))
            for some, directions in self._blocks(part):
                updates[:, some] += each / _lengths(np.asarray(squares)) @ directions
        return updates

    def _blocks(self, part: slice) -> Iterator[tuple[slice, Flat]]:
        for start in range(part.start, part.stop, _AT_ONCE):
            some = slice(start, min(start + _AT_ONCE, part.stop))
            yield some, np.vstack([self._model[some], self._steps[:, some]])


def parts_of(model: Model) -> list[slice]:
    """One for each array, but the smallest neighbours share one until few enough are left."""
    sizes = [array.size for array in model if array.size]
    while len(sizes) > MOST_PARTS:
        pairs = [left + right for left, right in pairwise(sizes)]
        first = pairs.index(min(pairs))
        sizes[first : first + 2] = [pairs[first]]
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]


def count_coefficients(model: Model, steps: int) -> int:
    return len(parts_of(model)) * (1 + steps)


def no_steps(model: Model) -> Steps:
    return np.zeros((0, count_parameters(model)), np.int8)


def last(steps: Steps, count: int) -> Steps:
    return steps[max(0, len(steps) - count) :]


def with_step(steps: Steps, before: Model, after: Model, most: int) -> Steps:
    """A byte for each number is enough: what the rounding leaves of a step is as noise."""
    step = flatten(after) / 2 - flatten(before) / 2  # halves cannot overflow
    for part in parts_of(before):
        step[part] /= np.abs(step[part]).max() or 1
    return last(np.vstack([steps, np.rint(127 * step).astype(np.int8)]), most)


def _lengths(squares: Flat) -> Flat:
    return np.sqrt(np.where(squares > 0, squares, 1))
