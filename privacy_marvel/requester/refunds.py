"""Getting back the money of a job that did not run its course."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.steps.duties import needs_notice, overdue_at, sweeps_at
from privacy_marvel.errors import WrongStep
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.network.participant import Participant


def draw_or_expire(requester: Participant, job: Job) -> None:
    """A late draw comes first, since an expiry would burn the rewards."""
    with suppress(WrongStep):
        Participant.draw(requester, job)
    if job.phase == "requested":
        requester.expire(job)


def sweep_if_needed(network: Network, requester: Participant, job: int, *, wait: bool) -> None:
    """Gives the notice and sends the sweep, unless the last claim has refunded the job.

    Without `wait`, it takes only the steps that are due.
    """
    ledger = network.ledger

    def is_due(block: Callable[[JobRecord], int]) -> bool:
        if wait:
            network.wait_for_block(lambda: block(ledger.job(job)) if is_unswept() else 0)
        return is_unswept() and ledger.head + 1 >= block(ledger.job(job))

    def is_unswept() -> bool:
        return ledger.job(job).needs_sweep

    def only_lapses(record: JobRecord) -> bool:
        return record.can_lapse(ledger.head + 1) and not record.unclaimed

    def sweepable_at(record: JobRecord) -> int:
        return 0 if only_lapses(record) else sweeps_at(record, ledger.head + 1)

    if not is_due(overdue_at):
        return
    if needs_notice(ledger.job(job), ledger.head + 1) and not only_lapses(ledger.job(job)):
        requester.notice(job)
    if is_due(sweepable_at):
        requester.sweep(job)
