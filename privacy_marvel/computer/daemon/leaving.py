"""Freeing the stake of a computer that has left."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.duties import closes_at, needs_notice, overdue_at
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.steps import ComputerSteps
from privacy_marvel.network import Network

_FEW = 16  # jobs and silent seats; with more, it waits for time to free the stake


def holding_jobs(ledger: Ledger, address: str) -> list[JobRecord]:
    """The jobs, seated or not, that were requested before it left and can still slash someone."""
    record = ledger.computers.get(address)
    if record is None or record.status != "leaving":
        return []
    earlier = (job for job in ledger.busy_jobs() if job.id <= record.left_after)
    return [job for job in earlier if job.holds_stakes and not job.can_lapse(ledger.head + 1)]


def leaving_steps(computer: ComputerSteps, network: Network, block: int) -> Iterator[Step]:
    """What `block` would accept. Drawing is left to others, as it could add a seat."""
    record = network.ledger.computers.get(computer.address)
    if record is None or record.status != "leaving":
        return
    jobs = holding_jobs(network.ledger, computer.address)
    if not jobs and block > record.rest_until:
        yield Step(0, "withdraw", math.inf, computer.withdraw)
    if network.deployment.version > 1 and sum(1 + len(job.unexcused) for job in jobs) > _FEW:
        return
    for job in jobs:
        if block < overdue_at(job) and job.phase != "convicted":
            continue
        # The close of a public job is a notice to its silent seats.
        penalises_seats = job.is_final or (job.terms.public and job.has_notices)
        if penalises_seats and job.seat_of(computer.address) in job.unexcused:
            continue
        if needs_notice(job, block):
            yield Step(job.id, "notice", math.inf, partial(_notice, computer, network, job))
        elif block >= closes_at(job):
            expires = job.phase == "requested" or job.is_preparing
            name = "expire" if expires else "slash" if job.is_final else "close"
            yield Step(job.id, name, math.inf, partial(getattr(computer, name), job.id))


def _notice(computer: ComputerSteps, network: Network, job: JobRecord) -> None:
    """A job that never had a seed expires without one."""
    if job.phase == "requested" and not network.calls.had_seed(job):
        computer.expire(job.id)
    else:
        computer.notice(job.id)
