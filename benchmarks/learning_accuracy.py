"""Accuracy beside Flower's own FedAvg and Krum, on the same shards, batches and seeds.

It needs no chain: the projection and its inverse cancel, and pay does not move the model.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.learning_lab import SEEDS, Mnist, example, show
from benchmarks.report import Report, Target, table
from privacy_marvel.federated.models import Flat, Model, apply_update, flatten
from privacy_marvel.federated.outliers import without_outliers

ROUNDS, DIGITS_ROUNDS, DIGITS_SEEDS = 15, 30, range(10)
CLEAN = "none"
ATTACKS = {  # for the first seats: the factor on the update, and whether labels are false
    CLEAN: (),
    "the example's: times -5, false labels, zeros": ((-5, False), (1, True), (0, False)),
    "two times -1, and zeros": ((-1, False), (-1, False), (0, False)),
}

Method = Callable[[Model, Flat, list[int]], Model]


def ours(model: Model, updates: Flat, _sizes: list[int]) -> Model:
    return apply_update(model, without_outliers(updates).mean(axis=0))


def unweighted(model: Model, updates: Flat, _sizes: list[int]) -> Model:
    return apply_update(model, updates.mean(axis=0))


def flowers(name: str, model: Model, updates: Flat, sizes: list[int], **settings: int) -> Model:
    from flwr.app import ArrayRecord, Message, Metadata, MetricRecord, RecordDict
    from flwr.serverapp import strategy

    replies = []
    for node, (update, size) in enumerate(zip(updates, sizes, strict=True)):
        arrays = ArrayRecord(apply_update(model, update))
        content = RecordDict({"arrays": arrays, "metrics": MetricRecord({"num-examples": size})})
        metadata = Metadata(0, "", node, 0, "", "", 0, 1, "train")
        replies.append(Message(content=content, metadata=metadata))
    return getattr(strategy, name)(**settings).aggregate_train(1, replies)[0].to_numpy_ndarrays()


METHODS: dict[str, Method] = {
    "Privacy Marvel": ours,
    "Flower's FedAvg": partial(flowers, "FedAvg"),
    "Flower's Krum": partial(flowers, "Krum", num_malicious_nodes=3),
}


def on_mnist(seed: int, cheats: tuple[tuple[int, bool], ...], method: Method) -> float:
    lab = Mnist(seed)
    model, seats = lab.start, [*cheats, *[(1, False)] * (10 - len(cheats))]
    for number in range(1, ROUNDS + 1):
        updates = [
            factor * lab.update(shard, model, number, mislabel)
            for shard, (factor, mislabel) in enumerate(seats)
        ]
        model = method(model, np.array(updates), lab.sizes)
    return lab.accuracy(model)


def on_digits(seed: int, method: Method) -> float:
    digits = example("federated_digits")
    shards, test = digits.load_shards(seed)
    shards = unlike_shards([np.concatenate(each) for each in zip(*shards, strict=True)], seed)
    model, sizes = digits.blank_model(), [len(labels) for _, labels in shards]
    for _ in range(DIGITS_ROUNDS):
        trained = [flatten(digits.fit(shard, model, digits.CONFIG)) for shard in shards]
        model = method(model, np.array(trained) - flatten(model), sizes)
    return float(digits.accuracy(model, test))


def unlike_shards(data: list[Any], seed: int) -> list[tuple[Any, Any]]:
    """Ten from Dirichlet(0.1), drawn again if one is empty."""
    (images, labels), random = data, np.random.default_rng(seed)
    while True:
        owner = np.zeros(len(labels), int)
        for digit in range(10):
            shares = random.dirichlet([0.1] * 10)
            owner[labels == digit] = random.choice(10, np.sum(labels == digit), p=shares)
        if len(set(owner)) == 10:
            return [(images[owner == each], labels[owner == each]) for each in range(10)]


def mnist() -> Report:
    rows, means = [], {}
    for attack, cheats in ATTACKS.items():
        found = [[on_mnist(seed, cheats, method) for seed in SEEDS] for method in METHODS.values()]
        rows.append((attack, *map(_spread, found)))
        means[attack] = np.mean(found, axis=1)
    clean, targets = means[CLEAN][1], []
    for attack, (own, average, krum) in means.items():
        name = f"attack {attack}: within 2 points of FedAvg with no attackers"
        targets.append(Target(name, f"{own:.1%} against {clean:.1%}", own >= clean - 0.02))
        if attack != CLEAN:
            against = f"{own:.1%} against {average:.1%} and {krum:.1%}"
            name = f"attack {attack}: ahead of FedAvg and Krum"
            targets.append(Target(name, against, own > max(average, krum)))
    title = f"MNIST after {ROUNDS} rounds: the mean of {len(SEEDS)} seeds, and their range."
    return Report([table(title, ("attack", *METHODS), rows)], targets)


def digits() -> Report:
    methods = {**METHODS, "an unweighted mean": unweighted}
    found = [[on_digits(seed, method) for seed in DIGITS_SEEDS] for method in methods.values()]
    own, average, _, plain = np.mean(found, axis=1)
    title = f"The digits after {DIGITS_ROUNDS} rounds: {len(DIGITS_SEEDS)} seeds."
    name, best = "the digits: within 3 points of plain averaging", max(average, plain)
    return Report(
        [table(title, ("shards", *methods), [("Dirichlet(0.1)", *map(_spread, found))])],
        [Target(name, f"{own:.1%} against {best:.1%}", own >= best - 0.03)],
    )


def _spread(values: list[float]) -> str:
    return f"{np.mean(values):.1%} ({100 * min(values):.1f} to {100 * max(values):.1f})"


if __name__ == "__main__":
    sys.exit(show(digits) | show(mnist))
