"""One seat of a large job, until its upload is in the store."""

from __future__ import annotations

import time
from collections.abc import Iterator

from privacy_marvel.computer.daemon.computation import Computation
from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.computer.transfers import Transfers


class Uploader:
    """No stake depends on an upload, so it goes by the schedule alone, whatever the blocks do."""

    def __init__(self, context: DaemonContext, task_runner: TaskRunner, seat: HeldSeat) -> None:
        self._seat, self._work = seat, Computation(context, task_runner, seat)
        self._is_done = False

    def due(self) -> Iterator[Step]:
        job, transfers = self._seat.job, self._work.order.transfers
        if self._is_done or transfers is None or transfers.store is None:
            return
        if transfers.has_sealed or time.monotonic() >= self._work.leaves:
            yield Step(job.id, "upload", job.deadline, lambda: self._upload(transfers))
        else:
            yield from self._work.due()

    def _upload(self, transfers: Transfers) -> None:
        departure = self._work.departure
        not_before = time.monotonic() + (departure.sealing_time() if departure else 0)
        if not transfers.has_sealed:
            transfers.seal(self._work.take())
        transfers.upload(self._work.check_current, paced=bool(departure), not_before=not_before)
        self._is_done = True
