"""Many inputs of one task as a single task, whose result holds all of theirs.

The argument `$map` has the type of one result, and a list of values for each argument that varies.
The result is theirs back to back, and then a bit for each that failed. A failed one is zeros.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import reject_unknown_keys, require
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.tasks.description import MAP, WASM, Task, check_arguments
from privacy_marvel.tasks.privacy import Unguarded
from privacy_marvel.tasks.process import MachineLimit
from privacy_marvel.tasks.results import Bytes, Numbers, result_type

MOST_PACKED = 100_000
_SOURCE = "The task's map"


@dataclass(frozen=True)
class Calls:
    """What a task asks for: one call, or one for each input that it packs."""

    name: str
    result: Numbers | Bytes  # of one call
    shared: Mapping[str, Any]
    columns: Mapping[str, Sequence[Any]] | None = None

    @classmethod
    def of(cls, task: Task) -> Calls:
        """Anybody may have written the task."""
        shared = task.arguments
        if MAP not in shared:
            return cls(task.name, result_type(task.returns), shared)
        spec = require(shared, MAP, dict, "The task")
        reject_unknown_keys(spec, ("returns", "inputs"), _SOURCE)
        columns = require(spec, "inputs", dict, _SOURCE)
        counts = {len(require(columns, name, list, _SOURCE)) for name in columns}
        if len(counts) != 1 or not 0 < (count := counts.pop()) <= MOST_PACKED:
            raise InputError(f"{_SOURCE} needs equally long lists of 1 to {MOST_PACKED:,} values.")
        result = result_type(require(spec, "returns", str, _SOURCE))
        if str(_packed_type(result, count)) != task.returns:
            raise InputError(f"{_SOURCE} does not add up to what the task returns.")
        if task.name == WASM:
            reject_unknown_keys(columns, ("input", "files", "args"), _SOURCE)
        del shared[MAP]
        return cls(task.name, result, shared, columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else 1

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        if self.columns is None:
            yield self.shared
            return
        for row in zip(*self.columns.values(), strict=True):
            # A copy, since one call may change a list or an array that the next one gets.
            own = dict(zip(self.columns, row, strict=True))
            yield arguments_for(self.name, copy.deepcopy(self.shared), own)

    @property
    def keywords(self) -> set[str]:
        return {*self.shared, *(self.columns or ())}

    def answer(
        self, call: Callable[[Mapping[str, Any]], bytes], failed: Callable[[Exception], object]
    ) -> bytes:
        """The task's packed result. `failed` hears why each packed input did."""
        layout, packed, bits = self.result.format, bytearray(), 0
        for index, arguments in enumerate(self):
            try:
                packed += call(arguments)
            except (MachineLimit, MemoryError, Unguarded):
                raise
            except Exception as error:
                failed(error)
                if self.columns is None:
                    raise
                packed += bytes(layout.size)
                bits |= 1 << index
        if self.columns is not None:
            packed += bits.to_bytes(_bitmap_size(layout, len(self)), "little")
        return bytes(packed)


def arguments_for(name: str, shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """One input's. A program keeps the files that all of its runs share."""
    arguments = {**shared, **own}
    check_arguments(name, arguments)
    if name == WASM and "files" in shared:
        arguments["files"] = {**shared["files"], **arguments["files"]}
    return arguments


def pack(task: Task, inputs: Sequence[Mapping[str, Any]]) -> Task:
    """Every input has the same keys."""
    columns = {name: [each[name] for each in inputs] for name in sorted(inputs[0])}
    shared = {k: v for k, v in task.arguments.items() if task.name == WASM or k not in columns}
    return Task(
        task.name,
        {**shared, MAP: {"returns": task.returns, "inputs": columns}},
        returns=str(_packed_type(result_type(task.returns), len(inputs))),
        time_limit=task.time_limit,
        private_arguments=task.private_arguments,
    )


def split(returns: str, count: int, packed: bytes) -> list[bytes | None]:
    """Each input's packed result, or None where it failed."""
    size = result_type(returns).format.size
    failed = int.from_bytes(packed[count * size :], "little")
    return [None if failed >> i & 1 else packed[i * size : (i + 1) * size] for i in range(count)]


def unpack(returns: str, count: int, packed: bytes) -> list[Any]:
    result = result_type(returns)
    return [each and result.unpack(each) for each in split(returns, count, packed)]


def _packed_type(result: Numbers | Bytes, count: int) -> Numbers | Bytes:
    layout = result.format
    size = count * layout.size + _bitmap_size(layout, count)
    if isinstance(result, Bytes):
        return result_type(f"bytes{size}")
    return result_type(VectorFormat(8 * size // layout.width, layout.width, layout.scale))


def _bitmap_size(layout: VectorFormat, count: int) -> int:
    return -(-count // layout.width) * layout.width // 8
