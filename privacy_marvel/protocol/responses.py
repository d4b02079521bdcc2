"""A response seals a result or an abstention. From outside, the two look alike."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field

from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.field import words
from privacy_marvel.crypto.sealing import InvalidCiphertext, seal, unseal
from privacy_marvel.protocol.terms import SKETCH_OVERHEAD, SketchFormat
from privacy_marvel.protocol.vectors import Vector, VectorFormat

_ABSTENTION = b"\x00"
_RESULT = b"\x01"
_STRUCT_CODES = {16: "h", 32: "i", 64: "q"}


@dataclass(frozen=True)
class Sketch:
    """What stands for a large result on chain."""

    sums: Vector = field(repr=False)  # each shifted right by `shift` bits
    shift: int
    upload: int  # its place among the roots that the requester accepted
    key: bytes = field(repr=False)  # of that upload's columns

    @classmethod
    def of(cls, sums: Vector, width: int, upload: int, key: bytes) -> Sketch:
        """With the least shift that fits, so that nobody need know the results' size ahead."""
        shift = max(0, max(*sums, ~min(sums)).bit_length() + 1 - width)
        return cls(tuple(each >> shift for each in sums), shift, upload, key)

    @property
    def vector(self) -> Vector:
        """What is rated."""
        return tuple(each << self.shift for each in self.sums)

    def false_column(self, sums: Vector) -> int | None:
        """The first column whose true sum this does not give."""
        pairs = enumerate(zip(self.sums, sums, strict=True))
        return next((index for index, (said, true) in pairs if said != true >> self.shift), None)


def seal_response(
    job: bytes,
    author: int,
    encryption_key: Point,
    layout: VectorFormat,
    vector: Iterable[int] | None,
) -> bytes:
    """Seals a result, or abstains with None. `author` is the nullifier, or the public sender."""
    packed = None if vector is None else layout.pack(vector)
    return _seal(job, author, encryption_key, layout.size, packed)


def open_response(
    job: bytes, author: int, key: int, layout: VectorFormat, ciphertext: bytes
) -> Vector | None:
    """The result, or None for an abstention. Anything else raises InvalidCiphertext."""
    packed = _open(job, author, key, layout.size, ciphertext)
    return None if packed is None else layout.unpack(packed)


def seal_sketch(
    job: bytes, author: int, encryption_key: Point, layout: SketchFormat, sketch: Sketch | None
) -> bytes:
    packed = None
    if sketch:
        packed = _packer(layout).pack(*sketch.sums, sketch.shift, sketch.upload, sketch.key)
    return _seal(job, author, encryption_key, _packer(layout).size, packed)


def open_sketch(
    job: bytes, author: int, key: int, layout: SketchFormat, ciphertext: bytes, uploads: int
) -> Sketch | None:
    """As `open_response`. The requester accepted `uploads` uploads."""
    if (packed := _open(job, author, key, _packer(layout).size, ciphertext)) is None:
        return None
    *sums, shift, upload, column_key = _packer(layout).unpack(packed)
    if upload >= uploads or shift > 64 - layout.width:
        raise InvalidCiphertext("The response names no accepted upload, or overflows 64 bits.")
    return Sketch(tuple(sums), shift, upload, column_key)


def _packer(layout: SketchFormat) -> struct.Struct:
    return struct.Struct(f">{layout.length}{_STRUCT_CODES[layout.width]}BB{SKETCH_OVERHEAD - 2}s")


def _seal(job: bytes, author: int, key: Point, size: int, packed: bytes | None) -> bytes:
    plaintext = _ABSTENTION + bytes(size) if packed is None else _RESULT + packed
    return seal(key, plaintext, job + words(author))


def _open(job: bytes, author: int, key: int, size: int, ciphertext: bytes) -> bytes | None:
    plaintext = unseal(key, ciphertext, job + words(author))
    kind, packed = plaintext[:1], plaintext[1:]
    if kind not in (_ABSTENTION, _RESULT) or len(packed) != size:
        raise InvalidCiphertext(
            "The response holds neither an abstention nor a result of this job."
        )
    return packed if kind == _RESULT else None
