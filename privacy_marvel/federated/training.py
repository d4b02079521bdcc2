"""The requester's side: one private job a round, and a checkpoint after each."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.chain.node.receipts import polls
from privacy_marvel.chain.sending.sender import NotMined
from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import InputError, MinorityWarning, NoResult
from privacy_marvel.federated.checkpoint import Checkpoint, exclusive
from privacy_marvel.federated.models import Model, apply_update, as_model
from privacy_marvel.federated.rounds import Config, Scalar, as_config, check_size, round_task
from privacy_marvel.federated.updates import SCALE, update_format
from privacy_marvel.inputs import quoted
from privacy_marvel.inputs.files import FilePath, expand
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.targets import results_needed
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester import Requester
from privacy_marvel.requester.offers import Offer
from privacy_marvel.requester.refunds import draw_or_expire
from privacy_marvel.tasks import Task
from privacy_marvel.wallet import Wallet

_PATIENCE = 600.0  # seconds for a transaction that an earlier run left pending
_COHORT_ROUNDS = 1000  # unused ones cost nothing, and a failed round uses one up
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Round:
    """A finished round."""

    number: int  # from 1
    job: Job
    model: Model = field(repr=False)
    updates: int  # valid ones
    averaged: int  # the size of the good set


class Training:
    """Trains `model` on the computers that serve a `Trainer` under the name `task`.

    If the file `checkpoint` exists, the run carries on from it, job in flight included. With None,
    nothing outlives the program. `config` goes to each trainer; it may be a function of the
    round's number. `time_limit` is each round's `Task`'s.

    The other keywords are those of `Requester.request`, where `target` is "krum" or "median".

    With `cohort`, every round goes to the same committee, up to `rounds` times (1,000). Without it,
    the requester can trace updates to their authors by intersecting the committees.
    """

    def __init__(
        self,
        network: Network,
        wallet: Wallet,
        task: str,
        model: Sequence[NDArray[Any]],
        *,
        checkpoint: FilePath | None,
        config: Mapping[str, Scalar] | Callable[[int], Mapping[str, Scalar]] | None = None,
        cohort: bool = False,
        time_limit: float | None = None,
        **offer: Unpack[Offer],
    ) -> None:
        if offer.setdefault("target", "krum") not in ("krum", "median"):
            raise InputError("Training needs the target 'krum' or 'median', which resist poison.")
        if offer.get("public"):
            raise InputError("Training cannot be public: trainers abstain rather than be named.")
        if "round_of" in offer or ("rounds" in offer and not cohort):
            raise InputError("Training opens a cohort of its own, if given cohort=True.")
        if cohort:
            offer.setdefault("rounds", _COHORT_ROUNDS)
        self._network, self._requester = network, Requester(network, wallet)
        self._config, self._offer, self._time_limit = config, offer, time_limit
        self._path = None if checkpoint is None else expand(checkpoint).resolve()
        deployment = f"{network.deployment.chain_id}:{network.deployment.addresses['Registry']}"
        self._state = Checkpoint(deployment, wallet.address, task, as_model(model))
        self._reload()

    @property
    def model(self) -> Model:
        """A copy of the model after the last finished round."""
        return [array.copy() for array in self._state.model]

    @property
    def finished(self) -> int:
        """The number of finished rounds, those of earlier runs included."""
        return self._state.rounds

    def quote(self) -> Terms:
        """The next round's terms. Their `deposit` is what it would lock up."""
        return self._requester.quote(self._task(), **self._next_offer())

    def run(self, rounds: int, on_round: Callable[[Round], object] | None = None) -> Model:
        """Trains until `rounds` rounds are finished in all, and returns the model."""
        if as_integer(rounds, "The number of rounds") < 0:
            raise InputError(f"The number of rounds cannot be negative, as {rounds} is.")
        with self._exclusive():
            while self.finished < rounds:
                done = self._finish(self._request())
                if on_round:
                    on_round(done)
        return self.model

    def request(self) -> Job:
        """The next round's job: the one in flight, or else a new one. `step` finishes it."""
        with self._exclusive():
            return self._request()

    def step(self) -> Round:
        """Finishes one round. After NoResult the model is unchanged, and a new call tries again."""
        with self._exclusive():
            return self._finish(self._request())

    def _request(self) -> Job:
        if job := self._in_flight():
            if job.phase == "requested" and self._network.next_block > job.deadline:
                draw_or_expire(self._requester, job)
            if not self._network.ledger.job(job.id).expired:
                return job
            self._save(self._state.after_failure())
        task = self._task()
        self._save(self._state)
        return self._requester.request(task, **self._next_offer())

    def _in_flight(self) -> Job | None:
        """A request may still be pending or unconfirmed, and would then be paid for twice."""
        node, ledger, address = self._network.node, self._network.ledger, self._requester.address
        sent = node.nonce(address, "pending")
        if not any(node.nonce(address) >= sent for _ in polls(_PATIENCE)):
            raise NotMined(f"{address} has a transaction pending. Try again once it is mined.")
        newest = node.block_number()
        self._network.wait_until(lambda: ledger.head >= newest)
        for record in map(ledger.job, reversed(ledger.requested_by(address))):
            if record.requester == address and self._state.tag in record.task:
                return Job(self._network, record.id)
        return None

    def _finish(self, job: Job) -> Round:
        with suppress(NoResult, MinorityWarning):  # reported below, with a stricter quorum
            self._requester.finish(job)
        if first := job.cohort:
            self._state = replace(self._state, cohort=first.id)
        if job.forfeited:
            _log.warning("Job %d was not revealed rightly in time, so its escrow is lost.", job.id)
        rating, terms = self._requester.rate(job), job.terms
        updates = sum(response.status == "valid" for response in rating.responses)
        # The contracts pay a good set among however few updates, but it resists less poison: Krum
        # then fears fewer than `byzantine`, and a lone author decides a median.
        needed = max(results_needed(terms.target, terms.byzantine), terms.committee // 2 + 1)
        if updates < needed:
            self._save(self._state.after_failure())
            raise NoResult(
                f"Round {self.finished + 1} (job {job.id}) got {updates} of the {needed} updates "
                "that it needs, so the model is unchanged. Check that the computers serve "
                f"{quoted(self._state.task)} for this model, config and reward, and run it again."
            )
        self._save(self._state.after_round(_averaged(self._state.model, rating)))
        return Round(self.finished, job, self.model, updates, len(rating.good))

    def _task(self) -> Task:
        state, config = self._state, self._next_config()
        smallest = self._requester.quote(
            Task(state.task, returns=update_format(1)), **self._next_offer()
        )
        registered, seconds = self._network.ledger.registrations, self._time_limit
        check_size(state.task, state.model, config, smallest, registered, seconds)
        return round_task(state.task, state.model, config, state.tag, seconds)

    def _next_offer(self) -> Offer:
        cohort = self._state.cohort
        return {**self._offer, "round_of": cohort} if cohort else self._offer

    def _next_config(self) -> Config:
        config = self._config(self.finished + 1) if callable(self._config) else self._config
        return as_config({} if config is None else config)

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        with exclusive(self._path) if self._path else nullcontext():
            self._reload()
            yield

    def _reload(self) -> None:
        if self._path and os.path.exists(self._path):  # noqa: PTH110 - Path's raises if unreadable
            self._state = self._state.resumed_from(self._path)

    def _save(self, state: Checkpoint) -> None:
        if self._path:
            state.save(self._path)
        self._state = state


def _averaged(model: Model, rating: Rating) -> Model:
    good = np.array([rating.responses[index].vector for index in rating.good])
    return apply_update(model, good.mean(axis=0) / 2**SCALE)
