"""The contract ABI. eth_abi encodes; decoders are closures built once, as a sync runs them hot."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from privacy_marvel.crypto.field import keccak

Entry = Mapping[str, Any]  # one item of a JSON ABI, or one of its parameters
WORD = 32


class MalformedData(ValueError):
    """Bytes that are no encoding of the expected types."""


class _Reader(NamedTuple):
    read: Callable[[bytes, int], Any]
    size: int | None  # None for a dynamic type


@lru_cache(maxsize=1 << 14)
def checksummed(address: bytes) -> str:
    """The EIP-55 form of a 20-byte address."""
    digits = address.hex()
    marks = keccak(digits.encode()).hex()
    return "0x" + "".join(
        [d.upper() if m > "7" else d for d, m in zip(digits, marks, strict=False)]
    )


def type_of(parameter: Entry) -> str:
    kind: str = parameter["type"]
    if kind.startswith("tuple"):
        return f"({','.join(map(type_of, parameter['components']))}){kind.removeprefix('tuple')}"
    return kind


def signature_hash(entry: Entry) -> bytes:
    """An event's topic; its first four bytes are a function's or an error's selector."""
    return keccak(f"{entry['name']}({','.join(map(type_of, entry['inputs']))})".encode())


def encode(parameters: Sequence[Entry], values: Sequence[Any]) -> bytes:
    """Raises MalformedData when the values do not fit the types."""
    import eth_abi  # slow to import, and a client that only reads events never needs it
    from eth_abi.exceptions import EncodingError

    if len(values) != len(parameters):
        raise MalformedData(f"expected {len(parameters)} arguments, not {len(values)}")
    try:
        return eth_abi.abi.encode([type_of(parameter) for parameter in parameters], values)
    except EncodingError as error:
        raise MalformedData(str(error)[:200]) from None


def decoder(parameters: Sequence[Entry]) -> Callable[[bytes], tuple[Any, ...]]:
    """Structs and arrays come out as tuples, and addresses checksummed. Raises MalformedData."""
    read = _sequence([_reader(parameter["type"], parameter) for parameter in parameters]).read
    return lambda data: read(data, 0)


def _take(data: bytes, start: int, size: int) -> bytes:
    if start + size > len(data):
        raise MalformedData("the data ends early")
    return data[start : start + size]


def _number(data: bytes, start: int) -> int:
    if start + WORD > len(data):
        raise MalformedData("the data ends early")
    return int.from_bytes(data[start : start + WORD])


def _bytes(data: bytes, start: int) -> bytes:
    return _take(data, start + WORD, _number(data, start))


_SIMPLE = {
    "address": _Reader(lambda data, start: checksummed(_take(data, start + 12, 20)), WORD),
    "bool": _Reader(lambda data, start: _number(data, start) != 0, WORD),
    "bytes": _Reader(_bytes, None),
    "string": _Reader(lambda data, start: _bytes(data, start).decode(errors="replace"), None),
}


def _reader(kind: str, parameter: Entry) -> _Reader:
    if kind.endswith("]"):
        element, _, length = kind[:-1].rpartition("[")
        item = _reader(element, parameter)
        return _sequence([item] * int(length)) if length else _array(item)
    if kind == "tuple":
        return _sequence([_reader(part["type"], part) for part in parameter["components"]])
    if kind in _SIMPLE:
        return _SIMPLE[kind]
    if kind.startswith("uint"):
        return _Reader(_number, WORD)
    if kind.startswith("int"):
        return _Reader(
            lambda data, start: int.from_bytes(_take(data, start, WORD), signed=True), WORD
        )
    size = int(kind.removeprefix("bytes"))
    return _Reader(lambda data, start: _take(data, start, WORD)[:size], WORD)


def _sequence(parts: Sequence[_Reader]) -> _Reader:
    heads, size = [], 0
    for part in parts:
        heads.append((part.read, size, part.size is None))
        size += part.size or WORD

    def read(data: bytes, start: int) -> tuple[Any, ...]:
        return tuple([
            item(data, start + (_number(data, start + head) if dynamic else head))
            for item, head, dynamic in heads
        ])  # fmt: skip

    return _Reader(read, None if any(part.size is None for part in parts) else size)


def _array(item: _Reader) -> _Reader:
    step = item.size or WORD

    def read(data: bytes, start: int) -> tuple[Any, ...]:
        first = start + WORD
        end = first + step * _number(data, start)
        if end > len(data):
            raise MalformedData("an array is longer than the data")
        if item.size is None:
            return tuple(
                [item.read(data, first + _number(data, head)) for head in range(first, end, step)]
            )
        return tuple([item.read(data, head) for head in range(first, end, step)])

    return _Reader(read, None)
