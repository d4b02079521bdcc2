"""The requester's side: one private job a round, and a checkpoint after each."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import AnonymityWarning, InputError, MinorityWarning, NoResult
from privacy_marvel.federated.checkpoint import Checkpoint, exclusive
from privacy_marvel.federated.forms import Form
from privacy_marvel.federated.models import Flat, count_parameters, trainable
from privacy_marvel.federated.outliers import without_outliers
from privacy_marvel.federated.projection import (
    MOST_STEPS,
    Projection,
    Steps,
    count_coefficients,
    last,
    no_steps,
    with_step,
)
from privacy_marvel.federated.rounds import (
    Config,
    Question,
    Scalar,
    as_config,
    check_size,
    count_unrated,
    question_task,
    room_for_steps,
    round_task,
)
from privacy_marvel.federated.strategies import as_strategy
from privacy_marvel.federated.updates import update_format
from privacy_marvel.inputs import quoted
from privacy_marvel.inputs.files import FilePath, expand
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.protocol.gas.budget import MAX_COMMITTEE, largest_length
from privacy_marvel.protocol.targets import results_needed
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester import Requester
from privacy_marvel.requester.offers import Offer, quote
from privacy_marvel.requester.refunds import draw_or_expire
from privacy_marvel.tasks import Task
from privacy_marvel.wallet import Wallet

_COHORT_ROUNDS = 1000  # unused ones cost nothing, and a failed round uses one up
_TRACEABLE = (
    "Without a cohort, each round draws a new committee, so updates can be traced to their "
    "authors by intersecting the committees. Train with cohort=True."
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Round:
    """A finished round."""

    number: int  # from 1
    job: Job
    model: Any = field(repr=False)
    updates: int  # valid ones
    averaged: int  # those that were no outliers, paid or not
    evaluation: Any = None  # what `evaluate` returned


class Training:
    """Trains `model` on the computers that serve a `Trainer` under the name `task`.

    `model` is a list of arrays, a state dict or an `ArrayRecord`, and comes back in that form. If
    the file `checkpoint` exists, the run carries on from it, job in flight included. With None,
    nothing outlives the program. `config` goes to each trainer; it may be a function of the
    round's number. `time_limit` is each round's `Task`'s.

    The model moves by the mean of the updates that are no outliers, or as `strategy` says: one of
    Flower's, or a function of the model and the list of trained models. `evaluate` is called with
    each round's number and model.

    Only the committee can read the model, if the deployment has a store. `private_model=True`
    insists on that, and False puts a model on chain if it fits.

    The other keywords are those of `Requester.request`. `target` decides who is paid: "agreement",
    "krum" or "median". Under agreement, a replay of the last `history` steps agrees with nobody.

    With `cohort`, every round goes to the same committee, up to `rounds` times (1,000). Without it,
    the requester can trace updates to their authors by intersecting the committees.
    """

    def __init__(
        self,
        network: Network,
        wallet: Wallet,
        task: str,
        model: Sequence[Any] | Mapping[str, Any],
        *,
        checkpoint: FilePath | None,
        config: Mapping[str, Scalar] | Callable[[int], Mapping[str, Scalar]] | None = None,
        cohort: bool = False,
        time_limit: float | None = None,
        strategy: object = None,
        evaluate: Callable[[int, Any], object] | None = None,
        private_model: bool | None = None,
        history: int = MOST_STEPS,
        **offer: Unpack[Offer],
    ) -> None:
        self._offer, self._form = _as_offer(offer, cohort), Form.of(model)
        arrays = self._form.read(model)
        if not 0 <= as_integer(history, "`history`") <= MOST_STEPS:
            raise InputError(f"`history` must be from 0 to {MOST_STEPS} steps, not {history}.")
        if not (evaluate is None or callable(evaluate)):
            raise InputError("`evaluate` is a function of the round's number and the model.")
        self._has_store = network.deployment.version > 1 and bool(network.deployment.stores)
        if private_model and not self._has_store:
            raise InputError("A private model needs a store, and this deployment has none.")
        self._is_private = self._has_store if private_model is None else private_model
        # In a small model, many steps would leave nothing of an update to be rated.
        self._history = min(history, int(trainable(arrays).sum()) // 8)
        self._network, self._requester = network, Requester(network, wallet)
        self._config, self._time_limit, self._evaluate = config, time_limit, evaluate
        seats = as_integer(offer.get("committee", 10), "The committee")
        self._strategy = as_strategy(strategy, self._form, min(seats, MAX_COMMITTEE))
        self._path = None if checkpoint is None else expand(checkpoint).resolve()
        deployment = f"{network.deployment.chain_id}:{network.deployment.addresses['Registry']}"
        self._state = Checkpoint(deployment, wallet.address, task, arrays, names=self._form.names)
        self._reload()
        if not cohort:
            warnings.warn(_TRACEABLE, AnonymityWarning, stacklevel=2)

    @property
    def model(self) -> Any:
        """A copy of the model after the last finished round."""
        return self._form.write(self._state.model)

    @property
    def finished(self) -> int:
        """The number of finished rounds, those of earlier runs included."""
        return self._state.rounds

    def quote(self) -> Terms:
        """The next round's terms. Their `deposit` is what it would lock up."""
        task, offer = self._next_job()
        return self._requester.quote(task, **offer)

    def run(self, rounds: int, on_round: Callable[[Round], object] | None = None) -> Any:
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
            self._close(job, self._state.after_failure())
        task, offer = self._next_job()
        self._save(self._state)
        return self._requester._request(task, offer, self._state.tag)

    def _in_flight(self) -> Job | None:
        for record in map(self._network.ledger.job, reversed(self._requester._own_jobs())):
            # An earlier release put the tag only in the task.
            if self._state.tag in record.key_salt + record.task:
                return Job(self._network, record.id)
        return None

    def _finish(self, job: Job) -> Round:
        with suppress(NoResult, MinorityWarning):  # reported below, with a stricter quorum
            self._requester.finish(job)
        if job.forfeited:
            _log.warning("Job %d was not revealed rightly in time, so its escrow is lost.", job.id)
        state, terms, has_expired = self._state, job.terms, self._network.ledger.job(job.id).expired
        results = np.array([] if has_expired else self._requester.results(job))
        try:
            self._check_quorum(job, len(results), has_expired)
            updates = without_outliers(_updates(state, terms, results))
            model, kept = self._strategy.aggregate(state, self._next_config(), updates)
        except NoResult:
            self._close(job, state.after_failure())
            raise
        model, steps = self._form.mended(model), None
        if terms.target == "agreement":
            steps = with_step(_steps(state), state.model, model, self._history)
        self._close(job, state.after_round(model, steps, kept))
        return Round(self.finished, job, self.model, len(results), len(updates), self._evaluation())

    def _check_quorum(self, job: Job, updates: int, has_expired: bool) -> None:
        # The contracts pay a good set among however few updates, but a few can all be poison.
        terms = job.terms
        needed = max(results_needed(terms.target, terms.byzantine), terms.committee // 2 + 1)
        if updates < needed:
            raise NoResult(
                f"Round {self.finished + 1} (job {job.id}) {'expired, and ' * has_expired}got "
                f"{updates} of the {needed} updates that it needs, so the model is unchanged. "
                f"Check that the computers serve {quoted(self._state.task)} for this model, config "
                "and reward, and run it again."
            )

    def _close(self, job: Job, state: Checkpoint) -> None:
        """The uploads go only once the checkpoint no longer needs them."""
        record = self._requester._watch(job)
        self._save(replace(state, cohort=record().cohort) if record().seats else state)
        if record().terms.is_large:
            self._requester._uploads(record).discard()

    def _evaluation(self) -> Any:
        if self._evaluate:
            return self._evaluate(self.finished, self.model)
        return self._strategy.evaluate(self._state)

    def _next_job(self) -> tuple[Task, Offer]:
        state, offer = self._state, self._offer.copy()
        if state.cohort:
            offer["round_of"] = state.cohort
        config = self._strategy.configure(state, self._next_config())
        question = Question(state.model, config, state.rounds + 1, None)
        if offer["target"] == "agreement":
            count = min(self._history, room_for_steps(state.model, config, self._is_private))
            question = question._replace(steps=last(_steps(state), count))
            offer["unrated"] = count_unrated(question)
        if not self._has_store:
            question = self._fitted_to_chain(question, offer)
        if self._is_private or question.steps is not None:
            task = question_task(state.task, question, self._time_limit, self._is_private)
        else:
            task = round_task(state.task, state.model, config, state.tag, self._time_limit)
        if self._has_store and not offer.get("pooled", "rounds" in offer):
            self._pool_if_large(task, offer)
        return task, offer

    def _fitted_to_chain(self, question: Question, offer: Offer) -> Question:
        """With fewer steps, if their coefficients would not fit. Raises JobTooLarge."""
        name, registered = self._state.task, self._network.ledger.registrations
        model, parts = question.model, count_coefficients(question.model, 0)
        terms = quote(self._network, Task(name, returns=update_format(1)), {**offer, "unrated": 0})
        if question.steps is not None:
            terms = replace(terms, unrated=parts)
            room = largest_length(terms, registered) - count_parameters(model)
            question = question._replace(steps=last(question.steps, room // parts - 1))
            offer["unrated"] = count_unrated(question)
        check_size(name, model, question.config, terms, registered, self._time_limit)
        return question

    def _pool_if_large(self, task: Task, offer: Offer) -> None:
        if quote(self._network, task, offer).is_large and not offer.setdefault("pooled", True):
            raise InputError(
                "Trainers abstain from a large job that is not pooled, since claims could name "
                "them. Leave out pooled=False."
            )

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


def _as_offer(offer: Offer, cohort: bool) -> Offer:
    if offer.setdefault("target", "krum") not in ("agreement", "krum", "median"):
        raise InputError("Training needs the target 'agreement', 'krum' or 'median'.")
    if offer.get("public"):
        raise InputError("Training cannot be public: trainers abstain rather than be named.")
    if "round_of" in offer or ("rounds" in offer and not cohort):
        raise InputError("Training opens a cohort of its own, if given cohort=True.")
    if "unrated" in offer:
        raise InputError("Training sets `unrated` itself, by its `history`.")
    if cohort:
        offer.setdefault("rounds", _COHORT_ROUNDS)
    return offer


def _steps(state: Checkpoint) -> Steps:
    return no_steps(state.model) if state.steps is None else state.steps


def _updates(state: Checkpoint, terms: Terms, results: Flat) -> Flat:
    """By the job's own terms, since the program that requested it may have had other settings."""
    if terms.unrated:
        count = terms.unrated // count_coefficients(state.model, 0) - 1
        results = Projection(state.model, last(_steps(state), count)).join(results)
    results[:, ~trainable(state.model)] = 0
    return results
