"""Dealing many inputs into as few jobs as hold them."""

from __future__ import annotations

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import accumulate, islice
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.network import Network
from privacy_marvel.protocol.terms import MAX_INPUT
from privacy_marvel.requester.offers import Offer, draft
from privacy_marvel.requester.trial import time_allowed, try_task
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.catalog import BUILT_IN, Function
from privacy_marvel.tasks.description import WASM
from privacy_marvel.tasks.packing import MOST_PACKED, arguments_for, pack, unpack

MOST_INPUTS, MOST_BYTES = 1_000_000, 2 << 30
_SAMPLE = 8
_TIME_SHARE = 3  # a job's inputs may take a third of its time here, since machines differ


class Plan:
    def __init__(
        self, task: Task, inputs: Iterable[Mapping[str, Any]], per_job: int | None
    ) -> None:
        self.task, self.inputs = task, list(islice(inputs, MOST_INPUTS + 1))
        if not 0 < len(self.inputs) <= MOST_INPUTS:
            raise InputError(f"A map takes from 1 to {MOST_INPUTS:,} inputs.")
        if per_job is not None and not (type(per_job) is int and 0 < per_job <= MOST_PACKED):
            raise InputError(f"A job holds from 1 to {MOST_PACKED:,} inputs.")
        self._per_job, self._hash, self._sizes = (
            per_job or MOST_PACKED,
            hashlib.sha256(),
            list[int](),
        )
        self._measure()

    @property
    def digest(self) -> bytes:
        """Of the task and its inputs. A time limit changes no result, so it is left out."""
        return self._hash.digest()

    def packed(self, part: range) -> Task:
        return pack(self.task, self.inputs[part.start : part.stop])

    def try_sample(self, tasks: Mapping[str, Function] = BUILT_IN) -> list[int]:
        """Learns how many inputs a job has time for. Returns those that failed, unless all did."""
        count = len(self.inputs)
        largest = max(range(count), key=self._sizes.__getitem__)
        spread = {index * (count - 1) // (_SAMPLE - 2) for index in range(_SAMPLE - 1)}
        sample = sorted({largest, *spread})
        while sum(self._sizes[index] for index in sample) > self._room and len(sample) > 1:
            sample.remove(next(index for index in sample if index != largest))
        trial = try_task(pack(self.task, [self.inputs[i] for i in sample]), tasks, runs=len(sample))
        results = unpack(self.task.returns, len(sample), trial.check())
        if all(result is None for result in results):
            raise InputError(
                f"Nothing was sent, since the task failed on all {len(sample)} inputs that were "
                f"tried on this machine. {' '.join(trial.errors[-1:])}"
            )
        spare = time_allowed(self.task) / _TIME_SHARE - (trial.seconds - trial.usage.seconds)
        each = max(trial.usage.seconds / len(sample), 1e-6)
        self._per_job = min(self._per_job, max(1, int(spare / each)))
        return [index for index, result in zip(sample, results, strict=True) if result is None]

    def first_part(self, network: Network, left: range, offer: Offer) -> range:
        """The most of these inputs, from the first, that one job holds."""
        by_size = bisect_right(self._ends, self._ends[left.start] + self._room) - 1 - left.start
        left = left[: max(1, min(self._per_job, by_size))]

        def is_too_many(count: int) -> bool:
            try:
                draft(network, self.packed(left[:count]), offer)
            except InputError:
                if count == 1:
                    raise
                return True
            return False

        if is_too_many(len(left)):
            return left[: bisect_left(range(1, len(left)), True, key=is_too_many)]
        return left

    @cached_property
    def _ends(self) -> list[int]:
        return list(accumulate(self._sizes, initial=0))

    @property
    def _room(self) -> int:
        return MAX_INPUT - len(self.task.encode())

    def _measure(self) -> None:
        task, shared, total = self.task, self.task.arguments, 0
        self._hash.update(
            hashlib.sha256(Task(task.name, shared, returns=task.returns).encode()).digest()
        )
        for number, each in enumerate(self.inputs, 1):
            if not (isinstance(each, Mapping) and each and each.keys() == self.inputs[0].keys()):
                raise InputError(
                    f"Each input maps the same arguments to their values, but input {number} does "
                    "not. Write them like {'below': 1000}."
                )
            if task.name == WASM and each.keys() - {"input", "files", "args"}:
                raise InputError("A module's inputs can differ in 'input', 'files' and 'args'.")
            try:
                arguments_for(task.name, shared, each)
                encoded = Task("input", each).encode()
            except InputError as error:
                raise InputError(f"Input {number}: {error}") from None
            if (total := total + len(encoded)) > MOST_BYTES:
                raise InputError("The inputs take over 2 GiB together. Map some at a time.")
            self._hash.update(hashlib.sha256(encoded).digest())
            self._sizes.append(len(encoded))
