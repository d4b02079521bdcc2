"""How often a seat that does no work is paid, on the MNIST example's network and shards.

Honest seats train for 40 rounds. In every third, each trick takes the other seats in its turn, and
the library's own projection, sketches and rating say who would be paid. No trick moves the model.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.learning_lab import SEEDS, Mnist, show, with_norm
from benchmarks.report import Report, Target, table
from privacy_marvel.federated.models import Flat, Model, apply_update, flatten
from privacy_marvel.federated.outliers import without_outliers
from privacy_marvel.federated.projection import (
    MOST_STEPS,
    Projection,
    no_steps,
    parts_of,
    with_step,
)
from privacy_marvel.federated.updates import SCALE
from privacy_marvel.protocol.large.columns import sums
from privacy_marvel.protocol.rating import RatedResponse, rate_opened
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.protocol.terms import MOST_COLUMNS, Terms
from privacy_marvel.protocol.vectors import Vector

SEATS, REWARDED, ROUNDS, EVERY = 10, 5, 40, 3
CHEATS = {1: "alone", 3: "three"}
WAYS = ("as it is", "through Trainer", "projected, then rescaled")
STALE, REVERSED = "its own update of round 1", "its own update, reversed"
FORGOTTEN = f"the step of {MOST_STEPS + 1} rounds ago"
COMPARED = ("zeros", "noise", "the last step", "the model")
SIGNED, KRUM = "the median cosine, with its sign", "Krum"

_AGREEMENT = Terms(SEATS, REWARDED, target="agreement")
_KRUM = replace(_AGREEMENT, target="krum", byzantine=3)

Key = tuple[str, int, str]  # the trick, how many seats play it, and how it is sent or scored


def public_tricks(model: Model, steps: list[Flat], random: np.random.Generator) -> dict[str, Flat]:
    """Directions that need no data. Colluders all send the same."""
    step, last_layer = steps[-1], np.zeros_like(steps[-1])
    last_layer[parts_of(model)[-2]] = step[parts_of(model)[-2]]
    signs = [np.repeat(random.choice([-1, 1], len(a)), a.size // len(a)) for a in model]
    tricks = {
        "zeros": np.zeros_like(step),
        "noise": random.standard_normal(len(step)),
        "the model": flatten(model),
        "the last step": step,
        "the oldest step in the history": steps[-MOST_STEPS:][0],
        "the last step's last layer": last_layer,
        "the last step's signs": np.sign(step),
        "the last step, with a random sign for each neuron": step * np.concatenate(signs),
    }
    return tricks | ({FORGOTTEN: steps[-MOST_STEPS - 1]} if len(steps) > MOST_STEPS else {})


class Trial:
    """One round's honest updates, beside which tricks are rated."""

    def __init__(self, projection: Projection, honest: Flat, random: np.random.Generator) -> None:
        self._projection, self._random, self._seed = projection, random, random.bytes(32)
        rests = [self._rest(update) for update in honest]
        self._norm, self._rated_norm = (
            np.median(np.linalg.norm(v, axis=1)) for v in (honest, rests)
        )
        self._honest, self._whole = ([*map(self._sketch, each)] for each in (rests, honest))

    def shares(self, trick: str, vectors: list[Flat]) -> Iterator[tuple[str, float]]:
        """The share of the cheats' seats that is paid. A lone vector is sent by them all."""
        whole = [with_norm(vector, self._norm) for vector in vectors]
        rests = [self._rest(vector) for vector in whole]
        raw, rescaled = ([with_norm(v, self._rated_norm) for v in each] for each in (whole, rests))
        for way, sent in zip(WAYS, (raw, rests, rescaled), strict=True):
            sketches = self._beside(self._honest, sent)
            yield way, self._share(self._good(_AGREEMENT, sketches))
            if trick in COMPARED and way == WAYS[0]:
                yield SIGNED, self._share(self._good_by_signed_median(sketches))
                yield KRUM, self._share(self._good(_KRUM, self._beside(self._whole, whole)))

    def _rest(self, update: Flat) -> Flat:
        return self._projection.split(update)[: len(update)]

    def _sketch(self, update: Flat) -> Vector:
        cells = np.zeros(-(-len(update) // MOST_COLUMNS) * MOST_COLUMNS, np.int32)
        cells[: len(update)] = np.rint(update * 2**SCALE)
        return Sketch.of(sums(self._seed, cells.reshape(-1, MOST_COLUMNS)), 16, 0, b"").vector

    def _beside(self, honest: list[Vector], sent: list[Flat]) -> list[Vector]:
        return honest + [*map(self._sketch, sent)] * ((SEATS - len(honest)) // len(sent))

    def _good(self, terms: Terms, sketches: list[Vector]) -> list[int]:
        responses = [RatedResponse("valid", sketch) for sketch in sketches]
        return list(rate_opened(terms, responses, self._random.permutation(SEATS).tolist()).good)

    def _good_by_signed_median(self, sketches: list[Vector]) -> list[int]:
        """As agreement, but without taking the cosines' sizes."""
        vectors, scores = np.array(sketches, float), np.full(SEATS, -2.0)
        norms = np.linalg.norm(vectors, axis=1)
        usual = np.quantile(norms[norms > 0], 0.5, method="lower")
        compared = np.flatnonzero((usual / 2 <= norms) & (norms <= 2 * usual))
        units = vectors[compared] / norms[compared, None]
        for place, cosines in enumerate(units @ units.T):
            scores[compared[place]] = np.quantile(np.delete(cosines, place), 0.5, method="lower")
        return np.lexsort((self._random.random(SEATS), -scores))[:REWARDED].tolist()

    def _share(self, good: list[int]) -> float:
        return sum(index >= len(self._honest) for index in good) / (SEATS - len(self._honest))


def play(seed: int, cheats: int) -> Iterator[tuple[Key, float]]:
    lab, random = Mnist(seed), np.random.default_rng(seed)
    model, history, steps = lab.start, no_steps(lab.start), []
    stale = [lab.update(shard, model, 1) for shard in range(cheats)]
    for number in range(1, ROUNDS + 1):
        honest = np.array([lab.update(shard, model, number) for shard in range(cheats, SEATS)])
        if steps and number % EVERY == 1:
            trial = Trial(Projection(model, history), honest, random)
            tricks = {name: [each] for name, each in public_tricks(model, steps, random).items()}
            tricks[STALE] = stale
            tricks[REVERSED] = [-lab.update(shard, model, number) for shard in range(cheats)]
            for name, vectors in tricks.items():
                yield from (
                    ((name, cheats, way), paid) for way, paid in trial.shares(name, vectors)
                )
        before, model = model, apply_update(model, without_outliers(honest).mean(axis=0))
        history = with_step(history, before, model, MOST_STEPS)
        steps = [*steps[-MOST_STEPS:], flatten(model) - flatten(before)]


def measure() -> Report:
    found: dict[Key, list[float]] = defaultdict(list)
    for seed in SEEDS:
        for cheats in CHEATS:
            for key, paid in play(seed, cheats):
                found[key].append(paid)
    paid = {key: float(np.mean(values)) for key, values in found.items()}
    tricks = list(dict.fromkeys(trick for trick, _, _ in paid))
    columns = [(cheats, way) for cheats in CHEATS for way in WAYS]
    header = ("trick", *(f"{CHEATS[cheats]}, {way}" for cheats, way in columns))
    rows = [(trick, *(_cell(paid, (trick, *column)) for column in columns)) for trick in tricks]
    rules = [
        (name, *(_cell(paid, (trick, 3, way)) for trick in COMPARED))
        for name, way in (("agreement", WAYS[0]), (SIGNED, SIGNED), (KRUM, KRUM))
    ]
    tables = [
        table("Seats paid: the cheats' share / the honest seats' share.", header, rows),
        table("Three colluders under other rules.", ("rule", *COMPARED), rules),
    ]
    targets = []
    for trick in tricks:
        worst = max(((trick, *column) for column in columns), key=lambda key: _ratio(paid, key))
        ratio = _ratio(paid, worst)
        targets.append(Target(f"{trick}: paid less often than work", f"{ratio:.2f}", ratio < 1))
        targets.append(Target(f"{trick}: at most half as often", f"{ratio:.2f}", ratio <= 0.5))
    return Report(tables, targets)


def _honest_share(paid: dict[Key, float], key: Key) -> float:
    return (REWARDED - key[1] * paid[key]) / (SEATS - key[1])


def _ratio(paid: dict[Key, float], key: Key) -> float:
    return paid[key] / _honest_share(paid, key)


def _cell(paid: dict[Key, float], key: Key) -> str:
    return f"{paid[key]:.0%} / {_honest_share(paid, key):.0%}"


if __name__ == "__main__":
    sys.exit(show(measure))
