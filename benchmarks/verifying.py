"""Both batch verifiers by themselves, and how many messages a relayer admits with each."""

import time
from statistics import median

from benchmarks.provers import choosing, unmeasurable
from benchmarks.relayer import measure_relayer
from benchmarks.report import Report, Target, table
from privacy_marvel.zk import Proof, Statement, Verifier
from tests.zk.signing import sign

PROVERS = ("native", "snarkjs")
BATCH, ROUNDS = 32, 9  # the relayer's largest batch
SPEED_UP = 5


def report() -> Report:
    if excuse := unmeasurable("verifying"):
        return excuse
    signed = [sign(message) for message in range(BATCH)]
    valid = [(each.statement, each.proof) for each in signed]
    forged = [(statement._replace(scope=0), proof) for statement, proof in valid]
    verifiers, relayers = [], []
    for prover in PROVERS:
        with choosing(prover):
            verifiers.append(Verifier(signed[0].key))
            relayers.append(measure_relayer())
    rates = {
        f"valid proofs verified, in batches of {BATCH}": _rates(verifiers, valid, holds=True),
        f"forgeries refused, in batches of {BATCH}": _rates(verifiers, forged, holds=False),
        "messages admitted by a relayer": [each.admissions_per_second for each in relayers],
    }
    rows = [(name, round(a), round(b), f"{a / b:.1f}") for name, (a, b) in rates.items()]
    gain = relayers[0].admissions_per_second / relayers[1].admissions_per_second
    name = f"a relayer admits {SPEED_UP} times as many messages as with snarkjs"
    return Report(
        [table("In one second.", ("", *PROVERS, "ratio"), rows)],
        [Target(name, f"{gain:.1f} times", gain >= SPEED_UP)],
    )


def _rates(
    verifiers: list[Verifier], items: list[tuple[Statement, Proof]], *, holds: bool
) -> list[float]:
    """They take turns, so that a busy machine slows both alike."""

    def rate(verifier: Verifier) -> float:
        start = time.perf_counter()
        if verifier.verify_many(items) != [holds] * len(items):
            raise AssertionError("A verifier was timed on wrong verdicts.")
        return len(items) / (time.perf_counter() - start)

    turns = [[rate(verifier) for verifier in verifiers] for _ in range(ROUNDS)]
    return [median(column) for column in zip(*turns, strict=True)]
