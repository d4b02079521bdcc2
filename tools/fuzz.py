"""The long runs of the fuzzers in tests/fuzz. docs/invariants.md says what they check."""

import argparse
import multiprocessing
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Callable

from tests.fuzz import campaign
from tests.fuzz.faults import FAULTS, hunt
from tests.fuzz.invariants import Broken
from tools import ROOT


def _run(seed: int) -> campaign.Tally | str:
    """A break comes back as text, so that the other seeds still run."""
    try:
        return campaign.run(seed)
    except Broken as broken:
        return str(broken)


def contracts(options: argparse.Namespace) -> bool:
    accepted: Counter[str] = Counter()
    refused: Counter[str] = Counter()
    hazards: Counter[str] = Counter()
    broken = 0
    seeds = range(options.seed, options.seed + -(-options.steps // campaign.STEPS))
    with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
        for seed, tally in zip(seeds, pool.imap(_run, seeds), strict=True):
            if isinstance(tally, str):
                print(f"seed {seed} BROKE {tally}", flush=True)
                broken += 1
                continue
            accepted += tally.accepted
            refused += tally.refused
            hazards += tally.hazards
            print(f"seed {seed}: {accepted.total() + refused.total():,} steps so far", flush=True)
    print(f"\n{'step':32}{'accepted':>10}{'refused':>10}")
    for kind in sorted(accepted | refused):
        print(f"{kind:32}{accepted[kind]:10,}{refused[kind]:10,}")
    print(f"{'all':32}{accepted.total():10,}{refused.total():10,}\n")
    for kind, count in sorted(hazards.items()):
        print(f"{kind:32}{count:10,}")
    return not broken


def faults(options: argparse.Namespace) -> bool:
    with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
        catches = pool.map(hunt, FAULTS, chunksize=1)
    for name, catch in zip(FAULTS, catches, strict=True):
        print(f"{name:32}{f'seed {catch[0]} broke {catch[1].name}' if catch else 'SURVIVED'}")
    return all(catches)


def parsers(options: argparse.Namespace) -> bool:
    done = run_atheris(options.seed, options.inputs)
    if done.returncode:
        sys.stderr.write(done.stderr)
    return not done.returncode


def run_atheris(
    seed: int, runs: int, stdout: int | None = None
) -> subprocess.CompletedProcess[str]:
    """In a process of its own, which libFuzzer ends. Its notes are kept in `stderr`."""
    return subprocess.run(
        [sys.executable, "-m", "tests.fuzz.drive", str(seed), str(runs)],
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": "0"},
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        check=False,
    )


STAGES: dict[str, Callable[[argparse.Namespace], bool]] = {
    "contracts": contracts,
    "faults": faults,
    "parsers": parsers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz", description=__doc__)
    parser.add_argument("stages", nargs="*", help=f"any of {', '.join(STAGES)}; by default, all")
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--steps", type=int, default=100_000, help="calls to the contracts")
    parser.add_argument("--inputs", type=int, default=200_000, help="inputs to the parsers")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.stages) - STAGES.keys():
        parser.error(f"there is no stage named {unknown.pop()}")
    passed = [STAGES[name](options) for name in options.stages or STAGES]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
