"""The type of a task's result, and how a value of it is packed as numbers that can be rated."""

from __future__ import annotations

import math
import operator
import re
from dataclasses import dataclass
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted
from privacy_marvel.protocol.vectors import MAX_LENGTH, MAX_SIZE, VectorFormat

Returns = type[int] | type[float] | str | VectorFormat

_ALIASES = {"int": "int64", "float": "fixed64.32"}
_COUNT = "[1-9][0-9]{0,11}"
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

    def pack(self, value: Any) -> bytes:
        if isinstance(value, int | float) and not self.shape:
            return self._pack_each([value])
        array = self._flat(value)
        if array.dtype.kind in "biuf" and array.dtype.itemsize <= 8:
            return self._pack_array(array)
        if len(array) > MAX_LENGTH:
            raise InputError(f"The result holds other things than numbers that fit {self}.")
        return self._pack_each(array.tolist())

    def unpack(self, packed: bytes) -> Any:
        if not self.shape:
            return self.format.from_fixed(self.format.unpack(packed))[0]
        import numpy as np

        numbers = np.frombuffer(packed, self._dtype).reshape(self.shape)
        return numbers / 2.0**self.format.scale if self.format.scale else numbers.astype(np.int64)

    def from_memory(self, memory: bytes) -> bytes:
        """WebAssembly is little-endian."""
        size, packed = self.format.width // 8, bytearray(len(memory))
        for byte in range(size):
            packed[byte::size] = memory[size - 1 - byte :: size]
        return bytes(packed)

    @property
    def _dtype(self) -> str:
        return f">i{self.format.width // 8}"

    def _flat(self, value: Any) -> Any:
        import numpy as np  # late, since a task's process often has no other use for it

        # As objects, so that large integers in a list never pass through floats.
        is_list = isinstance(value, list | tuple) and self.format.length <= MAX_LENGTH
        try:
            array = np.asarray(value, object if is_list else None)
        except (TypeError, ValueError):
            raise InputError(f"The result is not a regular array, as {self} is.") from None
        if array.shape != self.shape:
            raise InputError(f"The result has shape {array.shape}, but the task returns {self}.")
        return array.ravel()

    def _pack_each(self, numbers: list[Any]) -> bytes:
        layout = self.format
        return layout.pack(layout.to_fixed(int(n) if isinstance(n, bool) else n for n in numbers))

    def _pack_array(self, array: Any) -> bytes:
        """As `_pack_each`: scaling a float by a power of two is exact."""
        import numpy as np

        layout, is_float = self.format, array.dtype.kind == "f"
        suspects = [array.argmin(), array.argmax()]  # the first NaN, if there is one
        if is_float and not layout.scale:
            suspects.append((array != np.rint(array)).argmax())
        for index in map(int, suspects):
            layout._fix_one((float if is_float else int)(array[index]), index)
        if is_float:
            fixed = np.rint(array.astype(np.float64) * 2.0**layout.scale)
        else:
            fixed = array.astype(np.int64) << layout.scale
        return bytes(fixed.astype(self._dtype).tobytes())


@dataclass(frozen=True)
class Bytes:
    """A string of bytes, padded with zeros and cut into big-endian 64-bit numbers."""

    size: int

    def __str__(self) -> str:
        return f"bytes{self.size}"

    @property
    def format(self) -> VectorFormat:
        return VectorFormat((self.size + 7) // 8, 64, 0)

    def pack(self, value: Any) -> bytes:
        if not isinstance(value, bytes | bytearray) or len(value) != self.size:
            raise InputError(f"The result is not {self.size} bytes, but the task returns {self}.")
        return bytes(value).ljust(self.format.size, b"\0")

    def unpack(self, packed: bytes) -> Any:
        return packed[: self.size]

    def from_memory(self, memory: bytes) -> bytes:
        return self.pack(memory)


@dataclass(frozen=True)
class Uint256(Bytes):
    """An unsigned integer, carried as its 32 big-endian bytes."""

    size: int = 32

    def __str__(self) -> str:
        return "uint256"

    def pack(self, value: Any) -> bytes:
        try:
            return operator.index(value).to_bytes(self.size)
        except (OverflowError, TypeError):
            raise InputError("The result is not a whole number from 0 to 2^256 - 1.") from None

    def unpack(self, packed: bytes) -> Any:
        return int.from_bytes(packed)

    def from_memory(self, memory: bytes) -> bytes:
        return memory[::-1]


def as_vector(layout: VectorFormat, packed: bytes) -> Any:
    """A tuple of ints, or an array if it is longer than the chain could take."""
    if layout.length <= MAX_LENGTH:
        return layout.unpack(packed)
    import numpy as np

    return np.frombuffer(packed, f">i{layout.width // 8}").astype(f"int{layout.width}")


def from_vector(layout: VectorFormat, vector: Any) -> bytes:
    """The inverse of `as_vector`."""
    if layout.length <= MAX_LENGTH:
        return layout.pack(vector)
    return Numbers(VectorFormat(layout.length, layout.width), (layout.length,)).pack(vector)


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
        if (size := int(match[1])) > MAX_SIZE:
            raise InputError(f"A result has at most {MAX_SIZE:,} bytes, not {size:,}.")
        return Bytes(size)
    if match := _NUMBERS.fullmatch(_ALIASES.get(name, name) + bracket + shape):
        sizes = tuple(map(int, match[4].split(","))) if match[4] else ()
        width, scale = int(match[1] or match[2]), int(match[3] or 0)
        return Numbers(VectorFormat(math.prod(sizes), width, scale), sizes)
    raise InputError(
        f"{quoted(returns)} is not a result type. Write one like 'int', 'float', 'int32[10]', "
        "'fixed32.16[3,4]', 'uint256' or 'bytes32'."
    )
