"""From a seat's task to its result, or to an abstention."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from privacy_marvel.chain.events.tags import task_tag
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.cohorts import Cohorts
from privacy_marvel.computer.policy import Policy
from privacy_marvel.computer.seat import Answer
from privacy_marvel.computer.transfers import Transfers
from privacy_marvel.errors import InputError
from privacy_marvel.network import Network
from privacy_marvel.protocol.large.pieces import input_size, upload_size
from privacy_marvel.protocol.schedule import most_seconds, sketch_seconds, transfer_seconds
from privacy_marvel.tasks import Task, TaskFailed
from privacy_marvel.tasks.description import WASM, Outline
from privacy_marvel.tasks.privacy import UNMARKED
from privacy_marvel.tasks.runner import PausingRunner

LEAST_TIME = 60.0  # seconds for a task on private data that names none, on a live chain
PRIVATE_RANK = 4  # and above: the tasks that read private data

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    """What a job asks of this computer."""

    job: JobRecord
    task: Task | None  # None if it cannot be read
    is_private: bool = False
    least_time: float = 0  # that its result must wait, whatever the job says
    seconds: float | None = None  # that every seat waits; None only on a local chain
    is_timed: bool = False  # whether the task or its function set those, and not the operator
    transfers: Transfers | None = None  # if the job uses a store
    download: float = 0  # seconds that every seat is given for the inputs

    @property
    def rank(self) -> int:
        """Private data goes before the operator's other functions, and those before strangers'
        modules. Within each, a cohort goes first."""
        is_installed = self.task is not None and self.task.name != WASM
        return (PRIVATE_RANK if self.is_private else 2 * is_installed) + bool(self.job.cohort)


@dataclass(frozen=True)
class TaskRunner:
    network: Network
    runner: PausingRunner
    policy: Policy
    cohorts: Cohorts
    serves_wasm: bool
    lacks_proxy: bool  # and needs one for private data
    transfers: Callable[[int, bool], Transfers]

    def order(self, job: JobRecord) -> Order:
        """For the job's present step. Once its uploads are accepted, that is to sketch one."""
        order, is_local = self._task_order(job), self.network.node.is_local
        if job.terms.booking is None:
            return order
        order = replace(order, transfers=self.transfers(job.id, order.is_private))
        if not job.uploads:
            return replace(order, download=transfer_seconds(input_size(job.terms), local=is_local))
        # With time to fetch the upload again, for a seat that has only its phrase.
        seconds = None if is_local else sketch_seconds(upload_size(job.terms))
        return replace(order, least_time=0, seconds=seconds, is_timed=not is_local)

    def _task_order(self, job: JobRecord) -> Order:
        try:
            task = Task.decode(job.task, job.terms.format)
        except InputError as failure:
            _log.debug("Job %d: %s", job.id, failure)
            task = None
        is_local, privacy = (
            self.network.node.is_local,
            self.runner.private.get(task.name if task else ""),
        )
        least = (privacy.least_time or (0 if is_local else LEAST_TIME)) if privacy else 0
        stated = (task and task.time_limit) or 0
        if stated or (privacy and privacy.is_declared and least):
            return Order(job, task, bool(privacy), least, max(stated, least), is_timed=True)
        own = None if is_local else max(least, min(self.runner.time_limit, self._room(job)))
        return Order(job, task, bool(privacy), least, own)

    def compute(
        self, order: Order, time_limit: float | None = None, must_wait: Callable[[], bool] = bool
    ) -> Answer | None:
        """None means abstain. What the order's transfers download must be here by now."""
        job, task = order.job, order.task
        objection = None if job.uploads else self._objection(order)  # or it uploaded no result
        objection = objection or (self.cohorts.join(job) if order.is_private else None)
        if objection or task is None:
            self._discard_inputs(order)
            _log.info("Job %d: abstaining, since %s.", job.id, objection or "it holds no task")
            return None
        answer = None
        try:
            answer = self._answer(order, task, time_limit, must_wait)
        except (InputError, TaskFailed) as failure:
            _log.info("Job %d: abstaining, since its task is unknown, fails or overruns.", job.id)
            _log.debug("Job %d: %s", job.id, failure)  # it may quote a result, or private data
            if UNMARKED in str(failure):
                _log.warning("Job %d: its task was stopped. %s", job.id, UNMARKED)
        finally:
            self._discard_inputs(order)
            if answer is None:
                self.cohorts.take_back(job)
        return answer

    def _discard_inputs(self, order: Order) -> None:
        if order.transfers:
            order.transfers.discard_inputs()

    def _answer(
        self, order: Order, task: Task, time_limit: float | None, must_wait: Callable[[], bool]
    ) -> Answer | None:
        job, transfers, began = order.job, order.transfers, time.monotonic()
        if transfers and job.uploads:
            if (sketch := transfers.sketch()) is None:
                _log.info(
                    "Job %d: abstaining, since it has no result among the accepted uploads.", job.id
                )
            return sketch
        if transfers and isinstance(task, Outline):
            try:
                task = transfers.task(task)
            except InputError as failure:
                _log.info("Job %d: abstaining, since its inputs cannot be read.", job.id)
                _log.debug("Job %d: %s", job.id, failure)
                return None
        if time_limit is not None:
            time_limit -= time.monotonic() - began
        cohort = self.cohorts.name(job)
        packed = self.runner.run_in_turn(task, time_limit, must_wait, job.terms.public, cohort)
        return np.frombuffer(packed, ">i4") if job.terms.is_large else task.format.unpack(packed)

    def _objection(self, order: Order) -> str | None:
        job, task = order.job, order.task
        if not job.task_confirmed:
            return "the node is too pruned to confirm its task"
        if task and task.name == WASM and not self.serves_wasm:
            return "this computer runs no WebAssembly"
        if order.transfers and order.transfers.store is None:
            return "its store is not one of the deployment's that this computer uses as a relayer"
        if task and not _fits_terms(task, job):
            return "its task and its terms disagree on what goes through a store"
        if order.is_private and job.terms.is_large and not job.terms.pooled:
            return "a requester that accepts few uploads could tell their authors by their claims"
        if order.is_private and self.lacks_proxy:
            return "its task reads private data, and no proxy hides this computer from relayers"
        if order.is_private and task and task_tag(job.task) != task_tag(task.encode()):
            return "its task's name is disguised, so its other committees cannot be found"
        is_tight = order.seconds and order.seconds > self._room(job)
        if is_tight and not job.terms.public:
            return f"its respond window is too short for a task of {order.seconds:g} seconds"
        return self.policy.objection_to(job)

    def _room(self, job: JobRecord) -> float:
        """The seconds that the respond window has for the task, beside its transfers."""
        terms, network = job.terms, self.network
        moving = transfer_seconds(
            input_size(terms) + upload_size(terms), local=network.node.is_local
        )
        most = most_seconds(terms.windows.respond, network.deployment.parameters.block_time)
        return round(most - moving, 6)


def _fits_terms(task: Task, job: JobRecord) -> bool:
    layout = task.format.in_words if job.terms.is_large else task.format
    return layout == job.terms.format and isinstance(task, Outline) == job.terms.has_inputs
