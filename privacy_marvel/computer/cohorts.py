"""How many committees a computer's private data has joined. Two of them can be intersected.

A job that stands alone counts as a cohort of its own. The count needs no file: a result from
private data travels with a regID2 of its own kind, which only the phrase can recognise.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterable

from privacy_marvel.chain.events.tags import task_tag
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.policy import Policy
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.tasks import Task


def cohort_of(job: JobRecord) -> int:
    return job.cohort or job.id


def other_committees(ledger: Ledger, job: JobRecord, tasks: Iterable[bytes]) -> list[JobRecord]:
    """The private jobs outside this one's cohort that put the same tasks, and may have results."""
    alike = {each for task in tasks for each in ledger.jobs_like(task)}
    others = map(ledger.job, alike - {job.id, *ledger.rounds_of(job.cohort)})
    private = (each for each in others if not each.terms.public)
    return [
        each for each in private if each.responses or each.phase == "drawn" or each.is_preparing
    ]


def is_earlier(job: JobRecord, than: JobRecord) -> bool:
    return (job.drawn_at, job.id) < (than.drawn_at, than.id)


class Cohorts:
    """`names` are those of the tasks that read private data. They are taken to read the same."""

    def __init__(
        self,
        ledger: Ledger,
        address: str,
        seat: Callable[[int], HeldSeat],
        policy: Policy,
        names: Collection[str],
        limit: int | None,
    ) -> None:
        self._ledger, self._address, self._seat, self._policy = ledger, address, seat, policy
        self._tasks, self.limit = [Task(name).encode() for name in names], limit
        self._given: dict[int, int] = {}  # each job's cohort, as its result may not have landed
        self._lock = threading.Lock()

    def join(self, job: JobRecord) -> str | None:
        """Counts the job's cohort as joined, or says why it must not be."""
        opening = self._opening_round(job)
        if opening and not opening.gave_private_result:
            return "it gave no result when the others first did, so a new voice could be named"
        first = self._seat(job.cohort) if job.is_later_round else None
        if first and not (first.has_responded or first.job.expired):
            return "all can see that it missed the first round, so a new voice would be its own"
        with self._lock:
            is_new = not opening and cohort_of(job) not in self._given.values()
            if is_new and self.limit and (objection := self._objection(job, self.limit)):
                return objection
            self._given[job.id] = cohort_of(job)
        return None

    def name(self, job: JobRecord) -> str | None:
        """Under which a task may keep state from one of a cohort's rounds to the next."""
        if not job.cohort:
            return None
        return f"{self._ledger.job(job.cohort).ref.context.hex()}:{job.requester}:{self._address}"

    def take_back(self, job: JobRecord) -> None:
        """When no result was sealed for the job."""
        with self._lock:
            self._given.pop(job.id, None)

    def _opening_round(self, job: JobRecord) -> HeldSeat | None:
        """Its seat in the first of the cohort's earlier rounds that had private results."""
        tags = {task_tag(task) for task in self._tasks}
        earlier = (each for each in self._ledger.rounds_of(job.cohort) if each < job.id)
        for seat in map(self._seat, earlier):
            is_alike = task_tag(seat.job.task) in tags and not seat.job.expired
            if is_alike and (seat.rating is None or seat.rating.good):
                return seat
        return None

    def _objection(self, job: JobRecord, limit: int) -> str | None:
        others = other_committees(self._ledger, job, self._tasks)
        held = (each for each in others if each.seat_of(self._address) is not None)
        joined = {cohort_of(each) for each in held if self._seat(each.id).gave_private_result}
        if len(joined := joined | {*self._given.values()}) >= limit:
            return f"its data has joined {len(joined)} cohorts, which is the most that it may"
        if limit == 1:
            # The seats that have had their one cohort abstain, and the requester knows which.
            served = (each for each in others if self._policy.serves(each.requester))
            earlier = (each for each in served if is_earlier(each, job) and not _failed(each, job))
            spent = {seat.address for each in earlier for seat in each.seats} - {self._address}
            left = sum(seat.address not in spent for seat in job.seats)
            if left < self._policy.min_hiding_set:
                return f"earlier committees for this task would leave it hidden among only {left}"
        return None


def _failed(job: JobRecord, before: JobRecord) -> bool:
    """Whether it had closed without a result, as a mistyped request does. Every seat of the later
    job must come to the same answer, so this goes by public facts alone."""
    closed_at = job.deadline - job.terms.windows.claim
    return job.is_final and closed_at < before.drawn_at and not (job.good or job.forfeited)
