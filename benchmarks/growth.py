"""How a job's gas grows with the registry and with the committee."""

from functools import partial

from benchmarks.gas import steps_table
from benchmarks.report import Report, Target, at_most, table
from benchmarks.scene import LARGEST_BATCH, Bill, Scene, job_terms
from privacy_marvel.protocol.gas.budget import largest_committee
from privacy_marvel.protocol.rules import MAX_GAS

SIZES = (100, 1_000, 10_000)
COMMITTEES_AT = 1_000
TRAPDOOR = "Proofs here are made with a trapdoor key; the real verifier checks them, at equal gas."

# What one more level of the weight tree may add: a cold read for each seat, and a cold write for
# each reward, at the EVM's prices plus 2,000 gas of arithmetic.
READ_GAS, WRITE_GAS = 2_100 + 2_000, 5_000 + 2_000
# Hashes differ from job to job, and a zero byte of calldata is cheaper.
NOISE_GAS = 2_000


def report() -> Report:
    registries, committees = {}, {}
    with Scene.open() as scene:
        for size in SIZES:
            while missing := size - len(scene.ledger.computers):
                scene.register(min(missing, 500))
            registries[f"{size:,}"] = scene.quote(partial(scene.whole_job, job_terms()))
            if size == COMMITTEES_AT:
                committees = _quote_committees(scene)

    rows = [
        (name, bill.total, bill.total // seats, _dearest(bill))
        for name, (seats, bill) in committees.items()
    ]
    tables = [
        TRAPDOOR,
        steps_table("The private job, by computers registered.", registries),
        table(
            f"By committee: {COMMITTEES_AT:,} registered, half rewarded, "
            f"batches of at most {LARGEST_BATCH}.",
            ("committee", "whole job", "for each seat", "dearest transaction"),
            rows,
        ),
    ]
    small, *_, large = registries.values()
    dearest = max(_dearest(bill) for _, bill in committees.values())
    fits = at_most("a transaction of the largest committees", dearest, MAX_GAS)
    return Report(tables, [*_logarithmic(small, large), fits])


def _quote_committees(scene: Scene) -> dict[str, tuple[int, Bill]]:
    bills = {}
    for kind, public in (("private", False), ("public", True)):
        largest = largest_committee(job_terms(public=public), COMMITTEES_AT)
        for seats in sorted({10, 25, min(100, largest), largest}):
            name = f"{kind}, {seats}" + " (the largest)" * (seats == largest)
            terms = job_terms(seats, public=public)
            bills[name] = seats, scene.quote(partial(scene.whole_job, terms))
    return bills


def _logarithmic(small: Bill, large: Bill) -> list[Target]:
    terms, levels = job_terms(), _levels(SIZES[-1]) - _levels(SIZES[0])
    draw, claim = (large.of(step) - small.of(step) for step in ("draw", "claim"))
    growth = f"growth from {SIZES[0]:,} to {SIZES[-1]:,} computers"
    return [
        at_most(f"{growth}, draw", draw, levels * terms.committee * READ_GAS),
        at_most(f"{growth}, claims", claim, levels * terms.rewarded * WRITE_GAS),
        at_most(f"{growth}, the rest", large.total - small.total - draw - claim, NOISE_GAS),
    ]


def _levels(members: int) -> int:
    return (members.bit_length() + 1) // 2


def _dearest(bill: Bill) -> int:
    return max(map(max, bill.steps.values()))
