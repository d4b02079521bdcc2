"""How many committees a computer's private data has joined. Two of them can be intersected.

A job that stands alone counts as a cohort of its own. The count needs no file: a result from
private data travels with a regID2 of its own kind, which only the phrase can recognise.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.policy import Policy
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.tasks import Task


def cohort_of(job: JobRecord) -> int:
    return job.cohort or job.id


def other_committees(ledger: Ledger, job: JobRecord, tasks: Iterable[bytes]) -> list[JobRecord]:
    """The private jobs outside this one's cohort that put the same tasks, and may have results."""
    alike = map(ledger.job, {each for task in tasks for each in ledger.jobs_like(task)})
    answered = (each for each in alike if each.responses or each.phase == "drawn")
    return [
        each for each in answered if cohort_of(each) != cohort_of(job) and not each.terms.public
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
        self._given: Counter[int] = Counter()  # results by cohort, as they may not have landed
        self._lock = threading.Lock()

    def join(self, job: JobRecord) -> str | None:
        """Counts the job's cohort as joined, or says why it must not be."""
        if job.is_later_round and not self._seat(job.cohort).has_responded:
            return "all can see that it missed the first round, so a new voice would be its own"
        with self._lock:
            is_new = self.limit is not None and not self._given[cohort_of(job)]
            if is_new and (objection := self._objection(job)):
                return objection
            self._given[cohort_of(job)] += 1
        return None

    def take_back(self, job: JobRecord) -> None:
        """After a `join` that led to no result."""
        with self._lock:
            self._given[cohort_of(job)] -= 1

    def _objection(self, job: JobRecord) -> str | None:
        rounds = self._ledger.rounds_of(job.cohort) if job.cohort else ()
        if any(self._seat(each).gave_private_result for each in rounds):
            return None
        others = other_committees(self._ledger, job, self._tasks)
        held = (each for each in others if each.seat_of(self._address) is not None)
        joined = {cohort_of(each) for each in held if self._seat(each.id).gave_private_result}
        if len(joined := joined | set(+self._given)) >= (self.limit or 0):
            return f"its data has joined {len(joined)} cohorts, which is the most that it may"
        if self.limit == 1:
            # The seats that have had their one cohort abstain, and the requester knows which.
            earlier = (each for each in others if is_earlier(each, job))
            served = (each for each in earlier if self._may_have_results(each))
            spent = {seat.address for each in served for seat in each.seats} - {self._address}
            left = sum(seat.address not in spent for seat in job.seats)
            if left < self._policy.min_hiding_set:
                return f"earlier committees for this task would leave it hidden among only {left}"
        return None

    def _may_have_results(self, job: JobRecord) -> bool:
        """Else one mistyped request would use up its committee for good."""
        if self._policy.objection_to(job):
            return False
        rating = None if job.seat_of(self._address) is None else self._seat(job.id).rating
        return rating is None or any(each.status == "valid" for each in rating.responses)
