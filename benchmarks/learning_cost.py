"""The gas and the processor time of the MNIST example's rounds, on a real local chain.

The time is that of this process and all beneath it: the requester, ten daemons, their tasks and
provers, the relayer with its store, and the node. That of the same training alone is subtracted.
"""

import sys
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.learning_lab import Mnist, example, show
from benchmarks.report import Report, Target, at_most, table
from privacy_marvel.federated import Trainer
from privacy_marvel.federated.models import Model, count_parameters
from privacy_marvel.federated.projection import MOST_STEPS, Steps
from privacy_marvel.federated.rounds import Question, question_task
from privacy_marvel.tasks import Runner

GAS, SECONDS, SEATS = 3_200_000, 30, 10
ROUNDS = 5  # daemons claim from the pool after every fourth round


def processor_seconds() -> float:
    total = 0.0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])  # with the children that have ended
    return total


def full_history(model: Model) -> Steps:
    return np.random.default_rng(0).integers(
        -127, 128, (MOST_STEPS, count_parameters(model)), np.int8
    )


def later_rounds(executor: Executor) -> list[tuple[Any, float]]:
    """Each with its processor time, and as dear as it is after 30 rounds."""
    learning = example("federated_mnist").learn(0, ROUNDS, executor)
    with patch("privacy_marvel.federated.training.no_steps", full_history):
        marks = [(row, processor_seconds()) for row in learning]
    return [(row, end - start) for (_, start), (row, end) in pairwise(marks)]


def training_seconds() -> float:
    """Of the nine seats that train, with Flower's messages and nothing else."""
    from flwr.app import ArrayRecord, ConfigRecord, Context, Message, Metadata, RecordDict

    app, config = example("federated_mnist_app"), example("federated_mnist").CONFIG
    settings = ConfigRecord({**config, "server-round": 1})
    content = RecordDict({"arrays": ArrayRecord(app.initial_weights(0)), "config": settings})
    metadata = Metadata(0, "", 0, 1, "", "", time.time(), 3600, "train")
    context, seconds = Context(0, 1, {"partition-id": 0}, RecordDict(), {"seed": 0}), []
    for _ in range(5):
        start = time.process_time()
        app.train(Message(content=content, metadata=metadata), context)
        seconds.append(time.process_time() - start)
    return 9 * min(seconds)


def process_seconds(fit: object, executor: Executor) -> float:
    """What a process of its own adds to one seat's task. By default, that is the example's."""
    model, mnist = Mnist(0).start, example("federated_mnist")
    trainer = Trainer(fit, model, allow=mnist.ALLOW) if fit else mnist.trainer_for(9, 0)
    question = Question(model, mnist.CONFIG, 1, full_history(model))
    task, marks = question_task("mnist", question, None, True), [processor_seconds()]
    for each in (executor, None):
        Runner({"mnist": trainer}, each, time_limit=600).run(task)
        marks.append(processor_seconds())
    return (marks[2] - marks[1]) - (marks[1] - marks[0])


def measure() -> Report:
    training = training_seconds()
    with ThreadPoolExecutor(1) as executor:
        idle, app = (process_seconds(fit, executor) for fit in (lambda model, _: model, None))
        kept = later_rounds(executor)
    shared = np.mean([seconds for _, seconds in kept]) - training
    added = {
        "on an executor": shared,
        "in new processes that load only NumPy": shared + SEATS * idle,
        "in new processes that load PyTorch, Flower and the data": shared + SEATS * app,
    }
    rows = [row for row, _ in kept]
    gas, claims = max(row.gas for row in rows), sum(row.claim_gas for row in rows) // len(rows)
    mean = sum(row.gas for row in rows) // len(rows)
    tables = [
        table(
            f"Gas of {len(rows)} later rounds.",
            ("", "gas"),
            [("mean", mean), ("dearest", gas), ("claims from the pool, for each round", claims)],
        ),
        table(
            f"Processor time that the protocol adds to {training:.1f} s of training.",
            ("trainers run", "seconds"),
            [(name, f"{seconds:.1f}") for name, seconds in added.items()],
        ),
    ]
    targets = [
        at_most("the dearest later round", gas, GAS),
        at_most("a later round with its claims", mean + claims, GAS),
        *(
            Target(f"{name}: at most {SECONDS} s added", f"{seconds:.1f} s", seconds <= SECONDS)
            for name, seconds in added.items()
        ),
    ]
    return Report(tables, targets)


if __name__ == "__main__":
    sys.exit(show(measure))
