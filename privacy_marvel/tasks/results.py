"""The type of a task's result, and how a value of it becomes a vector that the chain can rate."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted
from privacy_marvel.protocol.vectors import VectorFormat

Returns = type[int] | type[float] | str | VectorFormat

_ALIASES = {"int": "int64", "float": "fixed64.32"}
_COUNT = "[1-9][0-9]{0,5}"
_NUMBERS = re.compile(
    rf"(?:int(32|64)|fixed(32|64)\.([1-9][0-9]?))(?:\[({_COUNT}(?:,{_COUNT}){{0,7}})\])?"
)


@dataclass(frozen=True)
class Numbers:
    """One number, or an array of them in row-major order."""

    format: VectorFormat
    shape: tuple[int, ...]

    def __str__(self) -> str:
        width, scale = self.format.width, self.format.scale
        number = f"fixed{width}.{scale}" if scale else f"int{width}"
        return f"{number}[{','.join(map(str, self.shape))}]" if self.shape else number

    def to_vector(self, value: Any) -> tuple[int, ...]:
        plain = isinstance(value, int | float) and not self.shape
        numbers = [value] if plain else self._flat(value)
        return self.format.to_fixed(int(n) if isinstance(n, bool) else n for n in numbers)

    def from_vector(self, vector: Sequence[int]) -> Any:
        numbers = self.format.from_fixed(vector)
        if not self.shape:
            return numbers[0]
        import numpy as np

        return np.array(numbers, np.float64 if self.format.scale else np.int64).reshape(self.shape)

    def from_memory(self, memory: bytes) -> tuple[int, ...]:
        return self.format.unpack(memory[::-1])[::-1]  # WebAssembly is little-endian

    def _flat(self, value: Any) -> list[Any]:
        import numpy as np  # late, since a task's process often has no other use for it

        try:
            # As objects, so that large integers in a list never pass through floats.
            array = np.asarray(value, object if isinstance(value, list | tuple) else None)
        except (TypeError, ValueError):
            raise InputError(f"The result is not a regular array, as {self} is.") from None
        if array.shape != self.shape:
            raise InputError(f"The result has shape {array.shape}, but the task returns {self}.")
        return list(array.ravel().tolist())


@dataclass(frozen=True)
class Bytes:
    """A string of bytes, padded with zeros and cut into big-endian 64-bit numbers."""

    size: int

    def __str__(self) -> str:
        return f"bytes{self.size}"

    @property
    def format(self) -> VectorFormat:
        return VectorFormat((self.size + 7) // 8, 64, 0)

    def to_vector(self, value: Any) -> tuple[int, ...]:
        if not isinstance(value, bytes | bytearray) or len(value) != self.size:
            raise InputError(f"The result is not {self.size} bytes, but the task returns {self}.")
        return self.format.unpack(bytes(value).ljust(self.format.size, b"\0"))

    def from_vector(self, vector: Sequence[int]) -> Any:
        return self.format.pack(vector)[: self.size]

    def from_memory(self, memory: bytes) -> tuple[int, ...]:
        return self.to_vector(memory)


@dataclass(frozen=True)
class Uint256(Bytes):
    """An unsigned integer, carried as its 32 big-endian bytes."""

    size: int = 32

    def __str__(self) -> str:
        return "uint256"

    def to_vector(self, value: Any) -> tuple[int, ...]:
        try:
            return super().to_vector(operator.index(value).to_bytes(self.size))
        except (OverflowError, TypeError):
            raise InputError("The result is not a whole number from 0 to 2^256 - 1.") from None

    def from_vector(self, vector: Sequence[int]) -> Any:
        return int.from_bytes(super().from_vector(vector))

    def from_memory(self, memory: bytes) -> tuple[int, ...]:
        return self.to_vector(int.from_bytes(memory, "little"))


def result_type(returns: Returns) -> Numbers | Bytes:
    """What `returns=` stands for. `str` of the answer is its canonical spelling."""
    if isinstance(returns, VectorFormat):
        return Numbers(returns, (returns.length,))
    if returns is int or returns is float:
        returns = returns.__name__
    text = "".join(returns[:100].split()).lower() if isinstance(returns, str) else ""
    name, bracket, shape = text.partition("[")
    if text == "uint256":
        return Uint256()
    if match := re.fullmatch(f"bytes({_COUNT})", text):
        return Bytes(int(match[1]))
    if match := _NUMBERS.fullmatch(_ALIASES.get(name, name) + bracket + shape):
        sizes = tuple(map(int, match[4].split(","))) if match[4] else ()
        width, scale = int(match[1] or match[2]), int(match[3] or 0)
        return Numbers(VectorFormat(math.prod(sizes), width, scale), sizes)
    raise InputError(
        f"{quoted(returns)} is not a result type. Write one like 'int', 'float', 'int32[10]', "
        "'fixed32.16[3,4]', 'uint256' or 'bytes32'."
    )
