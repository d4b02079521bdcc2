"""A requester's steps, from the quote to the result."""

from __future__ import annotations

import logging
import secrets
import time
import warnings
from typing import Any, Unpack

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.sending.sender import NonceTaken, NotMined, Sender
from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.envelopes import seal_envelopes
from privacy_marvel.errors import InputError, NoResult, WrongStep
from privacy_marvel.network.job import Job
from privacy_marvel.network.participant import Participant, deployment_context
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester import cautions
from privacy_marvel.requester.offers import Offer, last_round, quote
from privacy_marvel.requester.refunds import draw_or_expire
from privacy_marvel.tasks import Task

_log = logging.getLogger(__name__)


class Requester(Participant):
    """Pays for jobs and rates their responses. Its phrase is all that it needs to finish one."""

    def quote(self, task: Task, **offer: Unpack[Offer]) -> Terms:
        """The full terms that `request` would use now. Their `deposit` is what it would lock up.

        The escrow comes back. The fees are ceilings, and what the job does not use comes back too.
        """
        return quote(self._network, task, offer)

    def request(self, task: Task, **offer: Unpack[Offer]) -> Job:
        """Opens a job. Reveal it in time, or the escrow is lost.

        Ask a question more than once only through a cohort: `rounds` opens one, and `round_of`
        asks it again. Else results that resemble each other can be traced to their authors.
        """
        network, terms = self._network, self.quote(task, **offer)
        for warning in cautions.about_terms(terms, local=network.node.is_local):
            warnings.warn(warning, stacklevel=2)
        salt = secrets.token_bytes(32)  # so that no key is used twice, even across a reorg
        key = public_key(self._wallet.job_key(deployment_context(network) + salt))
        if "round_of" in offer:
            cohort = last_round(network, offer["round_of"]).cohort
            self._send(network.calls.request_round(terms, key, salt, task.encode(), cohort))
        else:
            # The beacon's fee may rise before this is mined; what it does not take comes back.
            fee = 2 * network.deployment.contract(network.node, "Beacon").read("fee")
            self._send(network.calls.request(terms, key, salt, task.encode(), fee))
        for record in map(network.ledger.job, reversed(network.ledger.requested_by(self.address))):
            if record.key_salt == salt:
                return Job(network, record.id)
        raise WrongStep("A reorg undid the request. List your jobs before you send it again.")

    def run(self, task: Task, **offer: Unpack[Offer]) -> Any:
        """Requests a job, sees it through to its close, and returns the result."""
        return self.finish(self.request(task, **offer))

    def finish(self, job: Job | int) -> Any:
        """Takes whichever of draw, reveal and close remain, and returns the result.

        It takes an overdue step for as long as that counts, and waits out a node that fails, since
        giving up could cost the escrow.
        """
        while True:
            try:
                with self._network.following():
                    self._finish(job)
                    return self._result(job)
            except (NodeError, NonceTaken, NotMined, reverts.WrongResponses) as failure:
                _log.warning("Job %d: trying again. %s", job, failure)
                time.sleep(self._network.poll)

    def jobs(self) -> list[Job]:
        """This requester's jobs, oldest first."""
        self._network.sync()
        return [Job(self._network, job) for job in self._network.ledger.requested_by(self.address)]

    def key(self, job: Job | int) -> int:
        """The job's decryption key. Whoever has it can read every response."""
        record = self._watch(job)()
        if record.requester != self.address:
            raise InputError(f"Job {record.id} belongs to {record.requester}, not to this wallet.")
        return self._wallet.job_key(deployment_context(self._network) + record.key_salt)

    def rate(self, job: Job | int) -> Rating:
        """Opens and rates the responses so far. Nothing is sent."""
        return Job(self._network, int(job)).rate(self.key(job))

    def reveal(self, job: Job | int) -> Rating:
        """Waits for every response or the deadline, and posts the good set.

        For a public job this is `finalize`: it publishes the key, and the contract rates and pays.
        """
        record, key = self._watch(job), self.key(job)
        if not record().seats:
            raise WrongStep(f"Job {record().id} has no committee; draw it first.")
        self._network.wait_for_block(lambda: record().deadline + 1, lambda: not _is_open(record()))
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
        return self._result(job)

    def _result(self, job: Job | int) -> Any:
        record = self._watch(job)()
        if record.phase == "requested" or (
            _is_open(record) and self._network.ledger.head < record.deadline
        ):
            raise WrongStep(f"Job {record.id} is still waiting for its responses.")
        rating = self.rate(job)
        if rating.target is None:
            statuses = [response.status for response in rating.responses]
            raise NoResult(
                f"Job {record.id} gave no result: of {record.terms.committee} seats, "
                f"{statuses.count('valid')} sent one and {statuses.count('abstained')} abstained. "
                "Computers abstain from a task that they lack, that fails or that pays too little."
            )
        if warning := cautions.about_result(record, rating):
            warnings.warn(warning, stacklevel=3)
        return Task.decode(record.task, record.terms.format).from_vector(rating.target)

    def _finish(self, job: Job | int) -> None:
        record = self._watch(job)
        draw_or_expire(self, Job(self._network, record().id))
        if record().expired:
            raise NoResult(f"Job {record().id} was not drawn in time, and has been refunded.")

        def owes_reveal() -> bool:
            return self._can_reveal(record())

        while owes_reveal():  # again, if a reorg takes the reveal off the chain
            try:
                self.reveal(job)
            except (reverts.WrongPhase, reverts.TooLate):
                if owes_reveal():  # otherwise the forfeit came first, and the result is still there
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
