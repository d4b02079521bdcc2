"""Buying a plan's jobs one after another, each only once.

Nothing is kept on disk. A job's key salt, which is on chain, says under the wallet's secret which
run it belongs to and which inputs it holds. So the same call on any machine finds it again.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

from privacy_marvel.errors import InputError, NoResult, SpendingLimit
from privacy_marvel.inputs import parse_amount, rounded_amount
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.protocol import find_target
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester.batch.plan import Plan
from privacy_marvel.requester.costs import Price, price_of, spending_on
from privacy_marvel.requester.offers import Offer, quote
from privacy_marvel.requester.preflight import with_usual_terms
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.packing import split, unpack
from privacy_marvel.tasks.results import Bytes, Numbers, result_type
from privacy_marvel.wallet import Wallet

_RUN_SIZE = 10
_PART = struct.Struct(">II")  # its first input, and how many it has; 14 random bytes follow


class Buyer(Protocol):
    _network: Network
    _wallet: Wallet

    def _request(self, task: Task, offer: Offer, tag: bytes = b"") -> Job: ...
    def _finished(self, job: Job | int, strike: bool) -> bytes: ...
    def _own_jobs(self) -> list[int]: ...
    def _packed_results(self, job: Job | int) -> Iterator[bytes]: ...
    def rate(self, job: Job | int) -> Rating: ...


class Run:
    """`results` and `jobs` have an entry for each input, and are good after a failure too."""

    def __init__(self, buyer: Buyer, plan: Plan, offer: Offer, label: str = "") -> None:
        if offer.get("target") in ("mean", "krum", "agreement"):
            raise InputError("A map's target is mode or median, which keep its inputs apart.")
        if offer.keys() & {"rounds", "round_of"}:
            raise InputError("A map draws a committee for each job, so it takes no cohort.")
        self._buyer, self._network, self._plan = buyer, buyer._network, plan
        self._asked = offer
        context = deployment_context(self._network) + b"map" + plan.digest + ascii(label).encode()
        self._tag = buyer._wallet.file_secret(context)[:_RUN_SIZE]
        self.results: list[Any] = [None] * len(plan.inputs)
        self.jobs: list[int | None] = [None] * len(plan.inputs)
        self.bought: list[int] = []  # in this run and the earlier ones, with a result or without
        self.current: int | None = None
        self.has_requested = False
        self._unanswered: set[int] = set()  # the inputs of jobs that gave no result
        self._final_costs: dict[int, int] = {}

    @property
    def done(self) -> int:
        return len(self.jobs) - self.jobs.count(None)

    @property
    def cost(self) -> int:
        """Once the unused fees are back. Where the chain does not tell, the most is counted."""
        return sum(self._spent_on(job)[1] for job in self.bought)

    def quotes(self) -> Iterator[tuple[range, Terms, Price]]:
        """For the inputs that no job has been bought for."""
        covered: list[int | None] = list(self.jobs)
        for job, part in self._earlier():
            if self._network.ledger.job(job).awaits_requester or self._was_answered(job):
                covered[part.start : part.stop] = [job] * len(part)
        while left := _first_gap(covered):
            part, _, _, terms, price = self._next(left)
            covered[part.start : part.stop] = [0] * len(part)
            yield part, terms, price

    def complete(
        self, spending_limit: int | str | None, progress: Callable[[int, int], object] | None
    ) -> None:
        limit = None if spending_limit is None else parse_amount(spending_limit)

        def report() -> None:
            if progress:
                progress(self.done, len(self.jobs))

        while True:
            # Again before each request, in case the same run goes on elsewhere.
            for job, part in self._earlier():
                if job not in self.bought:
                    self._finish(job, part, is_own_failure=False)
            report()
            # Last come the inputs that were asked in vain, so that one of them blocks no other.
            untried = [0 if i in self._unanswered else job for i, job in enumerate(self.jobs)]
            if not (left := _first_gap(untried) or _first_gap(self.jobs)):
                return
            part, task, offer, _, price = self._next(left)
            self._check_limit(limit, price)
            tag = self._tag + _PART.pack(part.start, len(part))
            self.has_requested = True
            self._finish(self._buyer._request(task, offer, tag).id, part, is_own_failure=True)

    def _earlier(self) -> Iterator[tuple[int, range]]:
        for job in self._buyer._own_jobs():
            if (salt := self._network.ledger.job(job).key_salt).startswith(self._tag):
                start, count = _PART.unpack_from(salt, _RUN_SIZE)
                yield job, range(start, start + count)

    def _next(self, left: range) -> tuple[range, Task, Offer, Terms, Price]:
        offer = with_usual_terms(self._network, self._asked)
        task = self._plan.packed(part := self._plan.first_part(self._network, left, offer))
        terms = quote(self._network, task, offer)
        return part, task, offer, terms, price_of(self._network, task, terms)

    def _spent_on(self, job: int) -> tuple[int, int]:
        """So far, and in the end."""
        if (cost := self._final_costs.get(job)) is not None:
            return cost, cost
        spending, record = spending_on(self._network, job), self._network.ledger.job(job)
        if spending.outlay is None or spending.cost is None:
            task = Task.decode(record.task, record.terms.format)
            return (price_of(self._network, task, record.terms).most,) * 2
        if spending.is_final:
            self._final_costs[job] = spending.cost
        return spending.outlay, spending.cost

    def _is_within(self, limit: int, price: Price) -> bool:
        return sum(self._spent_on(job)[0] for job in self.bought) + price.most <= limit

    def _check_limit(self, limit: int | None, price: Price) -> None:
        """Fees count until they are back, so it waits for them if that would do."""
        if limit is None or self._is_within(limit, price):
            return
        for job in self.bought if self.cost + price.most <= limit else ():
            self._wait_for_claims(job)
        if not self._is_within(limit, price):
            raise SpendingLimit(
                f"The run has cost {rounded_amount(self.cost)} for {self.done:,} of its "
                f"{len(self.jobs):,} inputs. Its next job could cost {rounded_amount(price.most)}, "
                f"though {rounded_amount(price.usual)} is likelier, and so pass the limit of "
                f"{rounded_amount(limit)}. Raise the limit to go on."
            )

    def _wait_for_claims(self, job: int) -> None:
        self.current, record = job, partial(self._network.ledger.job, job)
        self._network.wait_for_block(
            lambda: record().deadline + 1, lambda: not record().needs_sweep
        )
        self.current = None

    def _finish(self, job: int, part: range, *, is_own_failure: bool) -> None:
        """An earlier run has reported its job without a result, so those inputs are asked again."""
        self.bought.append(job)
        self.current = job
        try:
            packed = self._buyer._finished(job, True)
        except NoResult as failure:
            if self._was_answered(job):
                raise NoResult(
                    f"{failure} Try again where its files are, or once the store is back. A new "
                    "label would buy every input afresh."
                ) from None
            self._unanswered.update(part)
            if is_own_failure:
                raise NoResult(
                    f"{failure} Its {len(part):,} inputs may need more time, fuel or memory than "
                    "they get. The same run again buys the other inputs, and then these once more."
                ) from None
        else:
            self.results[part.start : part.stop] = self._results(job, len(part), packed)
            self.jobs[part.start : part.stop] = [job] * len(part)
        finally:
            self.current = None

    def _was_answered(self, job: int) -> bool:
        record = self._network.ledger.job(job)
        return not record.expired and self._buyer.rate(job).target is not None

    def _results(self, job: int, count: int, packed: bytes) -> list[Any]:
        """The chain's median would mix results with the zeros and bits of failed inputs."""
        returns = self._plan.task.returns
        if self._network.ledger.job(job).terms.target == "mode":
            return unpack(returns, count, packed)
        seats = [split(returns, count, each) for each in self._buyer._packed_results(job)]
        return [_median(result_type(returns), answers) for answers in zip(*seats, strict=True)]


def _median(result: Numbers | Bytes, answers: Sequence[bytes | None]) -> Any:
    """None unless most seats have a result."""
    vectors = [result.format.unpack(each) for each in answers if each]
    if 2 * len(vectors) <= len(answers):
        return None
    return result.unpack(result.format.pack(find_target("median", vectors)))


def _first_gap(jobs: list[int | None]) -> range:
    start = jobs.index(None) if None in jobs else len(jobs)
    return range(
        start, next((i for i in range(start, len(jobs)) if jobs[i] is not None), len(jobs))
    )
