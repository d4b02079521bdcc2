"""Results are vectors of signed fixed-point numbers. Overflow is an error, never a wrap."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from numbers import Rational, Real

from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import InputError

Vector = tuple[int, ...]

MAX_LENGTH = 65_535  # on chain
MAX_SIZE = 64 << 20  # bytes, through a store
_STRUCT_CODES = {32: "i", 64: "q"}


@dataclass(frozen=True)
class VectorFormat:
    """`length` numbers of `width` bits each, of which `scale` lie after the binary point."""

    length: int = 1
    width: int = 64
    scale: int = 0

    def __post_init__(self) -> None:
        for name in ("length", "width", "scale"):
            object.__setattr__(self, name, as_integer(getattr(self, name), f"A result's {name}"))
        if self.width not in _STRUCT_CODES:
            raise InputError("A result's width must be 32 or 64 bits.")
        most = 8 * MAX_SIZE // self.width
        if not 1 <= self.length <= most:
            raise InputError(
                f"A result's length must be from 1 to {most:,} numbers of {self.width} bits, "
                f"which is {MAX_SIZE >> 20} MiB."
            )
        if not 0 <= self.scale < self.width:
            raise InputError(f"A result's scale must be from 0 to {self.width - 1} bits.")

    @property
    def size(self) -> int:
        """Bytes in a packed vector."""
        return self.length * self.width // 8

    @property
    def in_words(self) -> VectorFormat:
        """The same bytes as numbers of 32 bits, which is how a store carries them."""
        return self if self.width == 32 else VectorFormat(2 * self.length, 32, 0)

    def check(self, vector: Iterable[object]) -> Vector:
        """The vector as plain ints, if it has this format."""
        return tuple(
            self._fit(as_integer(number, f"Number {index} of the result"), index)
            for index, number in enumerate(self._numbers(vector))
        )

    def pack(self, vector: Iterable[int]) -> bytes:
        """Big-endian two's complement, back to back."""
        return struct.pack(self._layout, *self.check(vector))

    def unpack(self, packed: bytes) -> Vector:
        if len(packed) != self.size:
            raise InputError(f"A packed result must have {self.size} bytes, not {len(packed)}.")
        return struct.unpack(self._layout, packed)

    def to_fixed(self, numbers: Iterable[float | Fraction | Decimal]) -> Vector:
        """Rounds to the nearest step, ties to even. A scale of 0 takes whole numbers only."""
        return tuple(
            self._fix_one(number, index) for index, number in enumerate(self._numbers(numbers))
        )

    def _fix_one(self, number: object, index: int) -> int:
        """`to_fixed` for one number. Errors name it by `index`."""
        scaled = _as_fraction(number, f"Number {index} of the result") * (1 << self.scale)
        if not self.scale and scaled.denominator != 1:
            raise InputError(
                f"Number {index} of the result is not whole: round it, or give the format a scale."
            )
        return self._fit(round(scaled), index)

    def from_fixed(self, vector: Iterable[int]) -> tuple[float, ...]:
        """Exact ints if the scale is 0, and else the nearest floats."""
        checked = self.check(vector)
        return tuple(number / (1 << self.scale) for number in checked) if self.scale else checked

    @property
    def _layout(self) -> str:
        return f">{self.length}{_STRUCT_CODES[self.width]}"

    def _numbers(self, vector: object) -> list[object]:
        numbers = as_list(vector, "A result", max(MAX_LENGTH, self.length))
        if len(numbers) != self.length:
            raise InputError(f"The result must have length {self.length}, not {len(numbers)}.")
        return numbers

    def _fit(self, number: int, index: int) -> int:
        limit = 1 << (self.width - 1)
        if not -limit <= number < limit:
            power = self.width - 1 - self.scale
            fraction = f", of which {self.scale} are fractional" * bool(self.scale)
            raise InputError(
                f"Number {index} of the result overflows {self.width} bits{fraction}: "
                f"it must be at least -2**{power} and below 2**{power}."
            )
        return number


def as_list(items: object, name: str, limit: int) -> list[object]:
    """The items of a list, tuple, array or iterator. Text, bytes, sets and mappings are refused."""
    refusal = InputError(f"{name} must be a sequence, such as a list, not {type(items).__name__}.")
    unsuitable = (str, bytes, bytearray, Mapping, AbstractSet)
    if not isinstance(items, Iterable) or isinstance(items, unsuitable):
        raise refusal
    try:
        iterator = iter(items)
    except TypeError:  # a NumPy array of no dimensions
        raise refusal from None
    listed = list(islice(iterator, limit + 1))
    if len(listed) > limit:
        raise InputError(f"{name} may have at most {limit:,} items.")
    return listed


def _as_fraction(number: object, name: str) -> Fraction:
    if isinstance(number, bool) or not isinstance(number, Real | Decimal):
        raise InputError(f"{name} must be a real number, not {type(number).__name__}.")
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    try:
        # A float refuses or flushes an exponent such as 1e999999999 before it is expanded.
        nearest = Fraction(float(number))
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be finite: it is NaN, infinite or far too large.") from None
    return Fraction(number) if nearest and isinstance(number, Decimal) else nearest
