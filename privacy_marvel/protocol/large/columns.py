"""A large result as encrypted columns, its Merkle root and its sketch. Mirrors `Columns.sol`.

Number i goes to column i mod m, and zeros fill the last row. The numbers that are not rated follow
the columns, outside the root.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import Vector

Words = NDArray[np.int32]

_CELL = np.dtype(">i4")
_EMPTY_LEAF = bytes(32)
_ROWS_AT_ONCE = 512  # keeps the 64-bit copies small


def encrypt(terms: Terms, key: bytes, result: NDArray[Any]) -> bytearray:
    rated, columns = len(result) - terms.unrated, terms.sketch.length
    dealt = np.zeros(terms.rows * columns, _CELL)
    dealt[:rated] = result[:rated]
    body = bytearray(dealt.reshape(-1, columns).T.tobytes())
    body += result[rated:].astype(_CELL).tobytes()
    _apply_keystream(terms, key, body)
    return body


def decrypt(terms: Terms, key: bytes, body: bytearray) -> tuple[Words, Words]:
    """The rows with their padding, and the unrated numbers. It overwrites `body`."""
    _apply_keystream(terms, key, body)
    cells, count = np.frombuffer(body, _CELL), terms.rows * terms.sketch.length
    rows = cells[:count].reshape(-1, terms.rows).T.astype(np.int32, order="C")
    return rows, cells[count:].astype(np.int32)


def result_of(terms: Terms, rows: Words, unrated: Words) -> Words:
    rated = rows.ravel()[: terms.format.length - terms.unrated]
    return np.concatenate([rated, unrated]) if terms.unrated else rated


def column(terms: Terms, body: bytes | bytearray, index: int) -> memoryview:
    return memoryview(body)[4 * terms.rows * index : 4 * terms.rows * (index + 1)]


def root(terms: Terms, body: bytes | bytearray) -> bytes:
    *_, top = _levels(terms, body)
    return top[0]


def path(terms: Terms, body: bytes | bytearray, index: int) -> list[bytes]:
    *levels, _ = _levels(terms, body)
    return [level[index >> height ^ 1] for height, level in enumerate(levels)]


def sums(seed: bytes, rows: Words) -> Vector:
    """For each column, its numbers times odd multipliers from -255 to 255. They are exact."""
    draws, totals = _draws(seed, *rows.shape), np.zeros(rows.shape[1], np.int64)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        totals += ((2 * draws[some].astype(np.int64) - 255) * rows[some]).sum(axis=0)
    return tuple(totals.tolist())


@lru_cache(1)  # a requester needs the same for every upload
def _draws(seed: bytes, rows: int, columns: int) -> NDArray[np.uint8]:
    stream = b"".join(_stream(seed, index, rows) for index in range(columns))
    return np.ascontiguousarray(np.frombuffer(stream, np.uint8).reshape(columns, rows).T)


def _apply_keystream(terms: Terms, key: bytes, body: bytearray) -> None:
    text, size = np.frombuffer(body, np.uint8), 4 * terms.rows
    for index in range(terms.sketch.length + 1):
        part = text[size * index : size * (index + 1) if index < terms.sketch.length else None]
        part ^= np.frombuffer(_stream(key, index, len(part)), np.uint8)


def _stream(key: bytes, index: int, size: int) -> bytes:
    """Block j of column c is the SHA-256 of the key, c and j, the last two in four bytes each."""
    prefix = key + index.to_bytes(4)
    return b"".join([sha256(prefix + block).digest() for block in _blocks(size)])[:size]


@lru_cache(8)
def _blocks(size: int) -> list[bytes]:
    return [block.to_bytes(4) for block in range(-(-size // 32))]


def _levels(terms: Terms, body: bytes | bytearray) -> Iterator[list[bytes]]:
    count = terms.sketch.length
    level = [sha256(column(terms, body, index)).digest() for index in range(count)]
    level += [_EMPTY_LEAF] * ((1 << (count - 1).bit_length()) - count)
    yield level
    while len(level) > 1:
        level = [sha256(level[i] + level[i + 1]).digest() for i in range(0, len(level), 2)]
        yield level
