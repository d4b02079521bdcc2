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
        for cohort in (True, False):
            row, found = _digits(seed, cohort)
            rows.append(row)
            targets += found
    header = ("run", "test accuracy", "plain averaging", "poisoners paid", "their chance", "time")
    return Report([table("The digits example.", header, rows)], targets)


def _digits(seed: int, cohort: bool) -> tuple[tuple[str, ...], list[Target]]:
    options = ("--seed", str(seed), *(() if cohort else ("--no-cohort",)))
    found, seconds = _run(str(ROOT / "examples" / "federated_digits.py"), *options)
    name, accuracy, rounds = " ".join(options), found["accuracy"], found["rounds"]
    before, after = rounds[0]["poisoner_probability"], rounds[-1]["poisoner_probability"]
    paid, seated = (sum(each[f"poisoners_{key}"] for each in rounds) for key in ("paid", "seated"))
    change, took, count = f"from {before:.0%} to {after:.1%}", f"{seconds:.0f} s", len(rounds) - 1
    pay, plain = f"{paid} of {seated} seats", f"{rounds[-1]['plain_accuracy']:.1%}"
    targets = [
        Target(
            f"{name}: {ACCURACY:.0%} within {ROUNDS} rounds and {TRAINING_SECONDS} s",
            f"{accuracy:.1%} after {count} rounds and {took}",
            accuracy >= ACCURACY and count <= ROUNDS and seconds <= TRAINING_SECONDS,
        ),
        Target(f"{name}: no poisoner is paid", pay, not paid)
        if cohort
        else Target(f"{name}: the poisoners' chance falls", change, after < before),
    ]
    return (name, f"{accuracy:.1%}", plain, pay, change, took), targets


def _run(*arguments: str) -> tuple[dict[str, Any], float]:
    start = time.perf_counter()
    command = [sys.executable, *arguments, "--json"]
    with tempfile.TemporaryDirectory() as folder:  # the example leaves a plot behind
        output = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output), time.perf_counter() - start
