"""A requester's steps, from the quote to the result."""

from __future__ import annotations

import logging
import secrets
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.node.receipts import polls
from privacy_marvel.chain.sending.sender import InsufficientFunds, NonceTaken, NotMined, Sender
from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.envelopes import seal_envelopes
from privacy_marvel.errors import InputError, NoResult, WrongStep
from privacy_marvel.network.job import Job
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.protocol.large.targets import find_large_target
from privacy_marvel.protocol.rating import Rating, method_for
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.relay import RelayerError
from privacy_marvel.requester import cautions
from privacy_marvel.requester.batch.plan import Plan
from privacy_marvel.requester.batch.run import Run
from privacy_marvel.requester.offers import Offer, last_round, quote
from privacy_marvel.requester.refunds import draw_or_expire
from privacy_marvel.requester.store.private_inputs import PrivateInputs
from privacy_marvel.requester.store.steps import StoreSteps, idle_seconds, order_of
from privacy_marvel.requester.store.uploads import upload_secret
from privacy_marvel.requester.trial import can_try
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import Outline
from privacy_marvel.tasks.results import result_type

_PENDING_PATIENCE = 600.0  # seconds
_log = logging.getLogger(__name__)


class Requester(StoreSteps):
    """Pays for jobs and rates their responses. Its phrase is all that it needs to finish one."""

    def quote(self, task: Task, **offer: Unpack[Offer]) -> Terms:
        """The full terms that `request` would use now. Their `deposit` is what it would lock up.

        The escrow comes back. The fees are ceilings, and what the job does not use comes back too.
        It gives an AbstentionWarning if the task is outside the market, or was lately ill answered.
        """
        terms = quote(self._network, task, offer)
        for warning in cautions.about_task(self._network, task, offer, self.address, self.key):
            warnings.warn(warning, stacklevel=2)
        return terms

    def request(self, task: Task, **offer: Unpack[Offer]) -> Job:
        """Opens a job. Reveal it in time, or the escrow is lost.

        Ask a question more than once only through a cohort: `rounds` opens one, and `round_of`
        asks it again. Else results that resemble each other can be traced to their authors.
        """
        return self._request(task, offer)

    def run(self, task: Task, **offer: Unpack[Offer]) -> Any:
        """Requests a job, sees it through to its close, and returns the result."""
        return self.finish(self.request(task, **offer))

    def finish(self, job: Job | int, *, strike: bool = True) -> Any:
        """Takes whichever of the job's steps remain, and returns the result.

        It takes an overdue step for as long as that counts, and waits out a node that fails, since
        giving up could cost the escrow.
        """
        packed = self._finished(job, strike)
        return _unpacker(self._network.ledger.job(int(job)))(packed)

    def map(
        self,
        task: Task,
        inputs: Iterable[Mapping[str, Any]],
        *,
        spending_limit: int | str | None = None,
        per_job: int | None = None,
        label: str = "",
        progress: Callable[[int, int], object] | None = None,
        **offer: Unpack[Offer],
    ) -> list[Any]:
        """The task's result for each input, or None where it failed, from as few jobs as fit.

        An input holds the arguments that differ, as in `{"below": 100}`. A module or a built-in
        task is first tried here on a few, to see how many a job has time for, unless `per_job`
        says so. `progress` gets the inputs that are done, and all of them.

        The same call again, on any machine, pays only for the inputs that have no result yet; a
        new `label` buys them all afresh. It raises SpendingLimit before a job that could take the
        cost of all those calls above `spending_limit`, and NoResult after a job that gave none.
        """
        plan = Plan(task, inputs, per_job)
        run = Run(self, plan, offer, label)
        if per_job is None and can_try(task):
            plan.try_sample()
        run.complete(spending_limit, progress)
        return run.results

    def jobs(self) -> list[Job]:
        """This requester's jobs, oldest first."""
        self._network.sync()
        return [Job(self._network, job) for job in self._network.ledger.requested_by(self.address)]

    def rate(self, job: Job | int) -> Rating:
        """Opens and rates the responses so far. Nothing is sent."""
        return Job(self._network, int(job)).rate(self.key(job))

    def reveal(self, job: Job | int, *, strike: bool = True) -> Rating:
        """Waits for every response or the deadline, and posts the good set.

        For a public job this is `finalize`: it publishes the key, and the contract rates and pays.
        In a large job it first accepts the uploads, and will `strike` the false sketches that would
        change the verdict.
        """
        record, key = self._watch(job), self.key(job)
        if not record().seats:
            raise WrongStep(f"Job {record().id} has no committee; draw it first.")
        self.accept(job)
        _check_not_expired(record())
        self._network.wait_for_block(
            lambda: record().deadline + 1, lambda: not _is_open(record()), idle_seconds(record())
        )
        if strike and record().terms.is_large:
            try:
                self._strike(record, key)
            except (InsufficientFunds, InputError, OSError) as failure:
                # The escrow is worth more than a reward.
                _log.warning("Job %d: revealing without a strike. %s", record().id, failure)
        if record().terms.public:
            calls = self._network.calls
            self._take(record, lambda r: calls.finalize(r, key), lambda r: bool(r.published_key))
            self._compensate(record)
        elif not record().envelopes:
            self._take(record, self._reveal_call, lambda r: bool(r.envelopes))
        return self.rate(job)

    def reveal_gas(self, job: Job | int) -> int | None:
        """The gas that the reveal would take now; None unless it is due.

        None for a public job too, where an estimate would show the key to the RPC node.
        """
        record = self._watch(job)()
        opens = 0 if record.is_full else record.deadline + 1
        if record.terms.public or opens > self._network.ledger.head or not self._can_reveal(record):
            return None
        call = self._reveal_call(record)
        return Sender(self._network.node, self._wallet.account).estimate(call)

    def result(self, job: Job | int) -> Any:
        """The target of the responses, in the type that the task returns. Raises NoResult.

        It gives a MinorityWarning unless a majority of the committee is behind the result.
        """
        packed = self._result(job, stacklevel=3)
        return _unpacker(self._network.ledger.job(int(job)))(packed)

    def results(self, job: Job | int) -> list[Any]:
        """Every valid result, paid or not, in an order that says nothing of their authors.

        Of a large job, it leaves out those that do not match their sketches.
        """
        unpack = _unpacker(self._answered(job)())
        return [unpack(packed) for packed in self._packed_results(job)]

    def _packed_results(self, job: Job | int) -> Iterator[bytes]:
        record = self._answered(job)
        if record().terms.is_large:
            return (each.astype(">i4").tobytes() for each in self._whole_results(record))
        rated, layout = self.rate(job).responses, record().terms.format
        vectors = (rated[index].vector for index in order_of(record(), self.key(job)))
        return (layout.pack(vector) for vector in vectors if vector is not None)

    def _request(self, task: Task, offer: Offer, tag: bytes = b"") -> Job:
        """The job's key salt starts with `tag`, by which its caller can find it again."""
        network, terms = self._network, quote(self._network, task, offer)
        doubts = cautions.about_task(network, task, offer, self.address, self.key)
        for warning in cautions.about_terms(terms, local=network.node.is_local) + doubts:
            warnings.warn(warning, stacklevel=3)
        salt = tag + secrets.token_bytes(32 - len(tag))  # no key is used twice, even in a reorg
        inputs = PrivateInputs(network, self._wallet, salt)
        try:
            self._send(self._request_call(task, offer, terms, salt, inputs))
        except (reverts.Reverted, InsufficientFunds):
            inputs.discard()
            raise
        for record in map(network.ledger.job, reversed(network.ledger.requested_by(self.address))):
            if record.key_salt == salt:
                if terms.has_inputs:
                    inputs.send_before_the_draw(record)
                return Job(network, record.id)
        raise WrongStep("A reorg undid the request. List your jobs before you send it again.")

    def _request_call(
        self, task: Task, offer: Offer, terms: Terms, salt: bytes, inputs: PrivateInputs
    ) -> Call:
        network, shown = self._network, Outline.of(task) if terms.has_inputs else task
        if booking := terms.booking:
            if terms.has_inputs:
                booking = replace(booking, input_digest=inputs.seal(task))
            if terms.is_large:
                wrap = public_key(upload_secret(network, self._wallet, salt))
                booking = replace(booking, upload_key=wrap)
        key = public_key(self._wallet.job_key(deployment_context(network) + salt))
        job = replace(terms, booking=booking), key, salt, shown.encode()
        if "round_of" in offer:
            return network.calls.request_round(*job, last_round(network, offer["round_of"]).cohort)
        # The beacon's fee may rise before this is mined; what it does not take comes back.
        fee = 2 * network.deployment.contract(network.node, "Beacon").read("fee")
        return network.calls.request(*job, fee)

    def _answered(self, job: Job | int) -> Callable[[], JobRecord]:
        record = self._watch(job)
        is_early = _is_open(record()) and self._network.ledger.head < record().deadline
        if record().phase == "requested" or record().is_preparing or is_early:
            raise WrongStep(f"Job {record().id} is still waiting for its responses.")
        return record

    def _own_jobs(self) -> list[int]:
        """An earlier run's request may still be pending, and would then be paid for twice."""
        node, ledger = self._network.node, self._network.ledger
        sent = node.nonce(self.address, "pending")
        if not any(node.nonce(self.address) >= sent for _ in polls(_PENDING_PATIENCE)):
            raise NotMined(f"{self.address} has a transaction pending. Try again once it is mined.")
        newest = node.block_number()
        self._network.wait_until(lambda: ledger.head >= newest)
        return ledger.requested_by(self.address)

    def _finished(self, job: Job | int, strike: bool) -> bytes:
        while True:
            try:
                with self._network.following():
                    self._finish(job, strike)
                    return self._result(job, stacklevel=4)
            except (NodeError, NonceTaken, NotMined, reverts.WrongResponses) as failure:
                _log.warning("Job %d: trying again. %s", job, failure)
                time.sleep(self._network.poll)
            except RelayerError as failure:
                if failure.retry_after is None or self._network.node.is_local:
                    raise
                time.sleep(self._network.poll)

    def _result(self, job: Job | int, stacklevel: int) -> bytes:
        record, rating = self._answered(job), self.rate(job)
        terms = record().terms
        if rating.target is None:
            statuses = [response.status for response in rating.responses]
            raise NoResult(
                f"Job {record().id} gave no result: of {terms.committee} seats, "
                f"{statuses.count('valid')} sent one and {statuses.count('abstained')} abstained. "
                "Computers abstain from a task that they lack, that fails or that pays too little, "
                "and if its result is not of the type that the task returns. `job try` can tell."
            )
        if not terms.is_large:
            packed, support = terms.format.pack(rating.target), rating.support
        elif results := self._whole_results(record):
            method, byzantine = method_for(terms, len(results))
            target, support = find_large_target(method, results, byzantine, terms.unrated)
            packed = target.astype(">i4").tobytes()
        else:
            raise NoResult(
                f"Job {record().id} gave no result: no upload matches its sketch, or the uploads "
                "are neither on this machine nor in the store any more."
            )
        if warning := cautions.about_result(record(), replace(rating, support=support)):
            warnings.warn(warning, stacklevel=stacklevel)
        return packed

    def _finish(self, job: Job | int, strike: bool) -> None:
        record = self._watch(job)
        draw_or_expire(self, Job(self._network, record().id))
        _check_not_expired(record())

        def owes_reveal() -> bool:
            return record().is_preparing or self._can_reveal(record())

        while owes_reveal():  # again, if a reorg takes the reveal off the chain
            try:
                self.reveal(job, strike=strike)
            except (reverts.WrongPhase, reverts.TooLate):
                # Otherwise a reorg undid the accept, or the forfeit came first and left the result.
                if self._can_reveal(record()):
                    raise
            self._network.wait_for_block(
                lambda: 0 if owes_reveal() or record().is_final else closes_at(record())
            )
        self.close(job)

    def _can_reveal(self, job: JobRecord) -> bool:
        """Where penalties need a notice, a reveal counts until someone closes the job."""
        in_time = job.has_notices or self._network.next_block <= job.reveal_deadline
        return job.phase == "drawn" and in_time

    def _reveal_call(self, record: JobRecord) -> Call:
        """The verdict and the transcript come from one record, so that they belong together."""
        key, seat_keys = self.key(record.id), [seat.public_key for seat in record.seats]
        rating, envelopes = record.rate(key), seal_envelopes(record.ref.context, key, seat_keys)
        return self._network.calls.reveal(record, rating.bitmap, rating.earns_reputation, envelopes)


def _is_open(record: JobRecord) -> bool:
    return record.phase == "drawn" and not record.is_full


def _check_not_expired(job: JobRecord) -> None:
    if job.expired and not job.seats:
        raise NoResult(f"Job {job.id} was not drawn in time, and has been refunded.")
    if job.expired:
        raise NoResult(
            f"Job {job.id} expired, since no upload came or its requester's step was overdue. Its "
            "rewards are burnt, and the rest is refunded. Computers upload only to a store that is "
            "among their relayers."
        )


def _unpacker(job: JobRecord) -> Callable[[bytes], Any]:
    return result_type(Task.decode(job.task, job.terms.format).returns).unpack
