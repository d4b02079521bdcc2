"""The headline job with real proofs, beside Semaphore and the paper, and its dearer variants."""

import json
import subprocess
import sys
from functools import partial
from statistics import mean

from benchmarks import semaphore
from benchmarks.report import Report, Target, at_most, ratio, table
from benchmarks.scene import REGISTERED, Bill, Scene, job_terms
from privacy_marvel.chain.node import Node
from privacy_marvel.localnet.anvil import anvil

WHOLE_JOB = 2_600_000
MOST_PAID = 1.5  # by the requester beside rewards, as a multiple of the gas used
STEPS = ("request", "draw", "respond", "reveal", "finalize", "close", "claim")
STEPS += ("claim-reputation", "release", "sweep")

VARIANTS = {
    "private": (job_terms(), {}),
    "unbatched": (job_terms(), {"batch": 1}),
    "with releases": (job_terms(), {"releases": True}),
    "unbatched, with releases": (job_terms(), {"batch": 1, "releases": True}),
    "pooled": (job_terms(pooled=True), {}),
    "public": (job_terms(public=True), {}),
}
COHORT = job_terms(pooled=True, rounds=10)


def quote_variants(scene: Scene) -> dict[str, Bill]:
    bills = {
        name: scene.quote(partial(scene.whole_job, terms, **options))
        for name, (terms, options) in VARIANTS.items()
    }
    with scene.fork():
        bills["a cohort's first round"] = scene.bill(partial(scene.whole_job, COHORT))
        first = scene.job(len(scene.ledger.jobs))
        bills["a later round"] = scene.bill(partial(scene.whole_job, COHORT, first=first))
    return bills


def report() -> Report:
    with Scene.open(real_proofs=True) as scene:
        registering = scene.bill(partial(scene.register, REGISTERED)).steps["register"]
        bills = quote_variants(scene)
    theirs, (demo, demo_paid) = semaphore.measure_gas(), _demo_gas()

    # Where transactions differ by their calldata, our dearest meets Semaphore's cheapest.
    job, alone, proof = (
        bills["private"],
        max(bills["unbatched"].steps["respond"]),
        min(theirs.proofs),
    )
    rows = [  # ours, the paper's, Semaphore's, the target
        ("request and draw", job.of("request", "draw"), 2_850_000, theirs.group, 850_000),
        ("a response, alone", alone, 363_000, proof, proof - 1),
        ("a response, in a batch of 10", job.of("respond") // 10, 363_000, proof, 85_000),
        ("reveal and close", job.of("reveal", "close"), 1_100_000, None, 450_000),
        ("a claim, in a batch of 5", job.of("claim") // 5, 383_000, proof, 200_000),
        ("what the requester pays", job.requester_pays, 11_410_000, None, _most_paid(job.total)),
        ("the whole private job", job.total, 11_410_000, None, WHOLE_JOB),
        ("the demo: what the requester pays", demo_paid, 11_410_000, None, _most_paid(demo)),
        ("the demo: the whole job", demo, 11_410_000, None, WHOLE_JOB),
        ("the whole public job", bills["public"].total, 1_560_000, None, 1_500_000),
        ("registering, mean of 100", round(mean(registering)), 82_000, None, 200_000),
    ]
    targets: list[Target] = [at_most(name, ours, limit) for name, ours, _, _, limit in rows]
    headline = table(
        f"Gas with real proofs: {REGISTERED} registered, 10 drawn, 5 rewarded, a 32-byte result.",
        ("", "ours", "target", "paper", "ours / paper", "Semaphore", "ours / Semaphore"),
        [
            (name, ours, limit, paper, ratio(ours, paper), other, ratio(ours, other))
            for name, ours, paper, other, limit in rows
        ],
    )
    spread = f"Registering took from {min(registering):,} to {max(registering):,}."
    return Report([headline, spread, steps_table("The same job in other ways.", bills)], targets)


def steps_table(title: str, bills: dict[str, Bill]) -> str:
    steps = [step for step in STEPS if any(bill.of(step) for bill in bills.values())]
    rows = [(step, *(bill.of(step) or None for bill in bills.values())) for step in steps]
    rows.append(("total", *(each.total for each in bills.values())))
    rows.append(("the requester pays", *(each.requester_pays for each in bills.values())))
    return table(title, ("", *bills), rows)


def _most_paid(gas: int) -> int:
    return int(MOST_PAID * gas)


def _demo_gas() -> tuple[int, int]:
    """Everything that the demo sends, except to set its chain up, and what its requester pays."""
    with anvil() as url, Node(url) as node:
        command = [sys.executable, "-m", "privacy_marvel", "demo", "--json", "--rpc-url", url]
        report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        used = sum(
            node.receipt(each["hash"], each["step"]).gas_used
            for each in report["transactions"]
            if each["step"] not in ("deploy", "fund", "register")
        )
        return used, report["requester_paid"]["gas"]
