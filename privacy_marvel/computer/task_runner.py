"""From a seat's task to its result, or to an abstention."""

from __future__ import annotations

import logging
from dataclasses import dataclass

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.policy import Policy
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.vectors import Vector
from privacy_marvel.tasks import Runner, Task, TaskFailed

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TaskRunner:
    runner: Runner
    policy: Policy

    def compute(self, job: JobRecord, time_limit: float | None = None) -> Vector | None:
        """None means abstain."""
        if not job.task_confirmed:
            _log.info(
                "Job %d: abstaining, since the node is too pruned to confirm its task.", job.id
            )
            return None
        if objection := self.policy.objection(job.terms):
            _log.info("Job %d: abstaining, since %s.", job.id, objection)
            return None
        try:
            return self.runner.run(Task.decode(job.task, job.terms.format), time_limit)
        except (InputError, TaskFailed) as failure:
            _log.info("Job %d: abstaining, since its task is unknown, fails or overruns.", job.id)
            _log.debug("Job %d: %s", job.id, failure)  # it may quote a result, or private data
            return None
