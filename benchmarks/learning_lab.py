"""What the benchmarks of learning share: the MNIST example's trainers, without a chain."""

import logging
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from benchmarks.report import Report
from privacy_marvel.federated import Trainer
from privacy_marvel.federated.forms import Form
from privacy_marvel.federated.models import Flat, Model
from tools import ROOT

SEEDS = (0, 1, 2)

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"


def example(name: str) -> Any:
    if (folder := str(ROOT / "examples")) not in sys.path:
        sys.path.append(folder)
    module = import_module(name)
    import_module("flwr")  # which sets its logger's level
    for logger in ("flwr", "privacy_marvel"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    return module


class Mnist:
    def __init__(self, seed: int) -> None:
        self._seed, self._app = seed, example("federated_mnist_app")
        self._example, self._weights = example("federated_mnist"), self._app.initial_weights(seed)
        self._form = Form.of(self._weights)
        self.start = self._form.read(self._weights)
        self.sizes = [len(labels) for _, labels in self._app.load_shards(seed)[0]]

    def update(self, shard: int, model: Model, number: int, mislabel: bool = False) -> Flat:
        trainer = Trainer(
            self._app.app,
            self._weights,
            allow=self._example.ALLOW,
            node_config={"partition-id": shard, "mislabel": mislabel},
            run_config={"seed": self._seed},
        )
        return trainer(version=2, model=model, config=self._example.CONFIG, number=number)

    def accuracy(self, model: Model) -> float:
        return float(self._app.accuracy(self._form.write(model), self._seed))


def with_norm(vector: Flat, norm: float) -> Flat:
    return vector * (norm / (np.linalg.norm(vector) or 1))


def show(measure: Callable[[], Report]) -> int:
    """Prints a report. Returns 1 if a target is missed."""
    report = measure()
    for text in report.tables:
        print(text, end="\n\n")
    for target in report.targets:
        print(f"{'met' if target.met else 'MISSED':<8}{target.name}: {target.found}")
    return int(not all(target.met for target in report.targets))
