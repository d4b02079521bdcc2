"""The large scenarios' task: a noisy map of the primes, in a million numbers.

Its noise stands for what real work has, such as a model's update from one computer's own data.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import lru_cache
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.tasks import Task

NAME = "map-primes"
LENGTH = 1_000_000
NOISE = 0.25

Numbers = NDArray[np.float64]

_sieving = threading.Lock()


@dataclass(frozen=True)
class Accuracy:
    """Of a result, against the true map."""

    numbers: int
    mean_error: float
    largest_error: float


def task_for(below: int) -> Task:
    return Task(NAME, {"below": below}, returns=f"fixed32.16[{LENGTH}]", private_arguments=True)


def true_map(below: int) -> Numbers:
    """How many primes below `below` lie in each of a million equal stretches of the integers."""
    with _sieving:  # ten sieves at once could take a gigabyte
        return _count(below).astype(np.float64)


def map_primes(below: int) -> Numbers:
    return true_map(below) + np.random.default_rng().uniform(-NOISE, NOISE, LENGTH)


def flip_map(below: int) -> Numbers:
    return -5 * map_primes(below)


def inflate_map(below: int) -> Numbers:
    return map_primes(below) + 1


def primes_in(result: Numbers) -> int:
    return int(np.rint(result).sum())


def accuracy_of(result: Numbers, below: int) -> Accuracy:
    errors = np.abs(result - true_map(below))
    return Accuracy(result.size, float(errors.mean()), float(errors.max()))


@lru_cache(1)
def _count(below: int) -> NDArray[np.uint8]:
    is_prime = np.zeros(LENGTH * max(1, -(-below // LENGTH)), np.uint8)
    is_prime[2:below] = 1
    for number in range(2, isqrt(below) + 1):
        if is_prime[number]:
            is_prime[number * number :: number] = 0
    counts: NDArray[np.uint8] = is_prime.reshape(LENGTH, -1).sum(axis=1, dtype=np.uint8)
    return counts
