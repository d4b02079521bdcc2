"""Freeing the stake of a computer that has left."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.steps import ComputerSteps


def holding_jobs(ledger: Ledger, address: str) -> list[JobRecord]:
    """The jobs, seated or not, that were requested before it left and can still slash someone."""
    record = ledger.computers.get(address)
    if record is None or record.status != "leaving":
        return []
    return [job for job in ledger.busy_jobs() if job.id <= record.left_after and job.holds_stakes]


def leaving_steps(computer: ComputerSteps, ledger: Ledger) -> Iterator[Step]:
    """What the next block would accept. Drawing is left to others, as it could add a seat."""
    record = ledger.computers.get(computer.address)
    if record is None or record.status != "leaving":
        return
    jobs, block = holding_jobs(ledger, computer.address), ledger.head + 1
    if not jobs:
        yield Step(0, "withdraw", math.inf, computer.withdraw)
    for job in jobs:
        if job.phase == "requested":
            name, is_due = "expire", block > job.deadline
        elif not job.is_final:
            name, is_due = "close", block >= closes_at(job)
        else:
            innocent = job.seat_of(computer.address) not in job.unexcused
            name, is_due = "slash", block > job.deadline and innocent
        if is_due:
            yield Step(job.id, name, math.inf, partial(getattr(computer, name), job.id))
