"""Compare the gas of every step with the committed snapshot, and fail on a rise of more than 2%.

The seed, the secrets and the (trapdoor) proofs are fixed, so the same code gives the same figures.
"""

import argparse
import json
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from unittest.mock import patch

from benchmarks.gas import quote_variants
from benchmarks.scene import REGISTERED, Bill, Scene, job_terms
from privacy_marvel.crypto import curve
from tests.contracts.actors import RIGHT
from tools.solidity import compile_contract

SNAPSHOT = Path(__file__).with_name("gas-snapshot.json")
TOLERANCE_PERCENT = 2


def measure() -> dict[str, int]:
    with Scene.open() as scene, patch.object(curve, "random_secret", scene.next_secret):
        gas = {f"deploy: {name}": used for name, used in scene.redeploy("blockhash").items()}
        beacon = compile_contract("benchmarks/FixedBeacon.sol", "FixedBeacon").runtime
        address = scene.deployment.addresses["Beacon"]
        scene.node.request("anvil_setCode", [address, "0x" + beacon.hex()])

        bills: dict[str, Bill] = {"100 computers": scene.bill(partial(scene.register, REGISTERED))}
        bills |= quote_variants(scene)
        for name, story in (("contested", _contested), ("silent", _silent), ("idle", _idle)):
            bills[name] = scene.quote(partial(story, scene))
    return gas | {f"{name}: {s}": bill.of(s) for name, bill in bills.items() for s in bill.steps}


def faults(committed: Mapping[str, int], measured: Mapping[str, int]) -> list[str]:
    """A fall counts too: left in the snapshot, it would hide a later rise."""
    found = [f"{name} is no longer measured" for name in committed if name not in measured]
    for name, gas in measured.items():
        if name not in committed:
            found.append(f"{name} is not in the snapshot")
        elif 100 * abs(gas - committed[name]) > TOLERANCE_PERCENT * committed[name]:
            change = gas / committed[name] - 1
            found.append(f"{name} went from {committed[name]:,} to {gas:,} ({change:+.1%})")
    return found


def _contested(scene: Scene) -> None:
    job = scene.answered(job_terms())
    scene.reveal(job, good=0)
    scene.contest(job, 0)
    scene.pass_deadline(job)
    scene.close(job)


def _silent(scene: Scene) -> None:
    """Of two seats that do not respond, one declines and the other is slashed."""
    job = scene.advance(scene.request(job_terms()), "drawn")
    scene.decline(job, 8)
    scene.advance(job, "ended", [RIGHT] * 8)
    scene.slash(job, 9)


def _idle(scene: Scene) -> None:
    """A computer joins, excuses itself and leaves during a draw that never comes."""
    job = scene.request(job_terms())
    (computer,) = scene.register(1)
    scene.excuse(computer)
    scene.leave(computer)
    scene.pass_deadline(job)
    scene.expire(job)
    scene.node.mine(scene.parameters.rest)
    scene.withdraw(computer)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.snapshot", description=__doc__)
    parser.add_argument("--update", action="store_true", help="write the snapshot anew")
    update = parser.parse_args(argv).update
    measured = measure()
    if update:
        SNAPSHOT.write_text(json.dumps(measured, indent=2) + "\n", encoding="utf-8")
    elif found := faults(json.loads(SNAPSHOT.read_bytes()), measured):
        print(*found, "If that is meant, run `make snapshot`.", sep="\n", file=sys.stderr)
        return 1
    print(f"{len(measured)} gas figures are within {TOLERANCE_PERCENT}% of {SNAPSHOT.name}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
