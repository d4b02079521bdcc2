"""The demo and the digits example, timed from a user's command line."""

import json
import subprocess
import sys
import tempfile
import time
from typing import Any

from benchmarks.report import Report, Target, table
from tools import ROOT

DEMO_SECONDS = 45
SEEDS, ACCURACY, ROUNDS, TRAINING_SECONDS = (0, 1, 2), 0.92, 10, 300


def demo() -> Report:
    _run("-m", "privacy_marvel", "demo")  # the first use installs packages
    _, seconds = _run("-m", "privacy_marvel", "demo")
    name = f"the demo, once set up: under {DEMO_SECONDS} s"
    return Report([], [Target(name, f"{seconds:.0f} s", seconds < DEMO_SECONDS)])


def federated() -> Report:
    rows, targets = [], []
    for seed in SEEDS:
        found, seconds = _run(str(ROOT / "examples" / "federated_digits.py"), "--seed", str(seed))
        accuracy, first, last = found["accuracy"], found["rounds"][0], found["rounds"][-1]
        before, after = first["poisoner_probability"], last["poisoner_probability"]
        change, took = f"from {before:.0%} to {after:.1%}", f"{seconds:.0f} s"
        rows.append((seed, f"{accuracy:.1%}", f"{last['plain_accuracy']:.1%}", change, took))
        targets += [
            Target(
                f"seed {seed}: {ACCURACY:.0%} within {ROUNDS} rounds and {TRAINING_SECONDS} s",
                f"{accuracy:.1%} after {last['round']} rounds and {took}",
                accuracy >= ACCURACY and last["round"] <= ROUNDS and seconds <= TRAINING_SECONDS,
            ),
            Target(f"seed {seed}: the poisoners' chance falls", change, after < before),
        ]
    header = ("seed", "test accuracy", "plain averaging", "poisoners' chance", "time")
    return Report([table("The digits example.", header, rows)], targets)


def _run(*arguments: str) -> tuple[dict[str, Any], float]:
    start = time.perf_counter()
    command = [sys.executable, *arguments, "--json"]
    with tempfile.TemporaryDirectory() as folder:  # the example leaves a plot behind
        output = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output), time.perf_counter() - start
