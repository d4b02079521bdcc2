"""From a seat's task to its result, or to an abstention."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass

from privacy_marvel.chain.events.tags import task_tag
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.cohorts import Cohorts
from privacy_marvel.computer.policy import Policy
from privacy_marvel.errors import InputError
from privacy_marvel.network import Network
from privacy_marvel.protocol.schedule import most_seconds
from privacy_marvel.protocol.vectors import Vector
from privacy_marvel.tasks import Task, TaskFailed
from privacy_marvel.tasks.description import WASM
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

    def order(self, job: JobRecord) -> Order:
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
    ) -> Vector | None:
        """None means abstain."""
        job, task = order.job, order.task
        objection = self._objection(order) or (order.is_private and self.cohorts.join(job))
        if objection or task is None:
            _log.info("Job %d: abstaining, since %s.", job.id, objection or "it holds no task")
            return None
        vector = None
        try:
            vector = self.runner.run_in_turn(task, time_limit, must_wait, job.terms.public)
        except (InputError, TaskFailed) as failure:
            _log.info("Job %d: abstaining, since its task is unknown, fails or overruns.", job.id)
            _log.debug("Job %d: %s", job.id, failure)  # it may quote a result, or private data
            if UNMARKED in str(failure):
                _log.warning("Job %d: its task was stopped. %s", job.id, UNMARKED)
        finally:
            if vector is None:
                self.cohorts.take_back(job)
        return vector

    def _objection(self, order: Order) -> str | None:
        job, task = order.job, order.task
        if not job.task_confirmed:
            return "the node is too pruned to confirm its task"
        if task and task.name == WASM and not self.serves_wasm:
            return "this computer runs no WebAssembly"
        if order.is_private and self.lacks_proxy:
            return "its task reads private data, and no proxy hides this computer from relayers"
        if order.is_private and task and task_tag(job.task) != task_tag(task.encode()):
            return "its task's name is disguised, so its other committees cannot be found"
        if order.seconds and order.seconds > self._room(job) and not job.terms.public:
            return f"its respond window is too short for a task of {order.seconds:g} seconds"
        return self.policy.objection_to(job)

    def _room(self, job: JobRecord) -> float:
        return most_seconds(
            job.terms.windows.respond, self.network.deployment.parameters.block_time
        )
