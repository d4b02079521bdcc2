"""A program's standard output as its result."""

import re
from fractions import Fraction
from itertools import islice

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.tasks.results import Bytes, Numbers, Uint256

_WORD = re.compile(rb"[^\s,;\[\]]+")
_WHOLE = re.compile(rb"[-+]?[0-9]{1,80}")
_DECIMAL = re.compile(rb"[-+]?([0-9]{1,400}\.?[0-9]{0,400}|\.[0-9]{1,400})([eE][-+]?[0-9]{1,3})?")
_AT_ONCE = 4096
_ADVICE = "Print only the result on standard output, and all else on standard error."


def output_limit(result: Numbers | Bytes) -> int:
    if type(result) is Bytes:
        return result.size
    return 4096 + min(64 * result.format.length, 256 << 20)


def read_output(output: bytearray, result: Numbers | Bytes) -> bytes:
    """The packed result. Bytes are padded with zeros, since text varies in length."""
    if type(result) is Bytes:
        return result.pack(output.ljust(result.size, b"\0"))
    layout = result.format
    words, wanted = _WORD.finditer(output), 1 if isinstance(result, Uint256) else layout.length
    packed, count = bytearray(), 0
    while numbers := [_number(bytes(word[0]), layout) for word in islice(words, _AT_ONCE)]:
        count += len(numbers)
        if isinstance(result, Uint256):
            packed += result.pack(numbers[0])
        elif count <= wanted:
            packed += _pack(numbers, VectorFormat(len(numbers), layout.width, layout.scale))
    if count != wanted:
        raise InputError(
            f"The program printed {count:,} number{'s' * (count != 1)}, but the task returns "
            f"{result}, which is {wanted:,}. Print that many, or change what the task returns."
        )
    return bytes(packed)


def _pack(numbers: list[int | float], layout: VectorFormat) -> bytes:
    if len(numbers) < _AT_ONCE:
        return layout.pack(layout.to_fixed(numbers))
    import numpy as np  # much quicker, but slower to load than a short result is to pack

    return Numbers(layout, (len(numbers),)).pack(np.array(numbers))


def _number(word: bytes, layout: VectorFormat) -> int | float:
    if _WHOLE.fullmatch(word):
        return int(word)
    shown = quoted(word[:100].decode(errors="replace"))
    if not _DECIMAL.fullmatch(word):
        raise InputError(f"The program printed {shown}, which is no number. {_ADVICE}")
    if layout.scale:
        return float(word)
    if (exact := Fraction(word.decode())).denominator != 1:
        raise InputError(
            f"The program printed {shown}, but the task returns whole numbers. Have it return "
            "'float'."
        )
    return exact.numerator
