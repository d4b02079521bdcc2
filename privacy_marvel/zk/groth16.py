"""Statements, proofs and verification keys, as the EVM's words and as snarkjs's JSON.

The EVM writes a G2 coordinate with its imaginary part first, and the identity as zeros. snarkjs
writes the real part first, and adds a third, projective, coordinate.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from privacy_marvel.errors import InputError, MarvelError

_HEADER = {"protocol": "groth16", "curve": "bn128"}
_KEY_POINTS = ("vk_beta_2", "vk_gamma_2", "vk_delta_2")
_MALFORMED = (KeyError, TypeError, ValueError)


class InvalidProof(MarvelError):
    """A proof does not prove its statement."""


class Statement(NamedTuple):
    """The public inputs, in the circuit's order."""

    root: int
    depth: int
    scope: int
    nullifier: int
    message: int

    @classmethod
    def from_snarkjs(cls, signals: Sequence[str]) -> Self:
        try:
            return cls(*map(_number, signals))
        except _MALFORMED:
            raise InputError("Public signals are a list of five decimal strings.") from None

    def to_snarkjs(self) -> list[str]:
        return [str(value) for value in self]


@dataclass(frozen=True)
class Proof:
    words: tuple[int, ...]
    """A (2 words), B (4) and C (2). Whether they are points is for a verifier to say."""

    def __post_init__(self) -> None:
        _check_words("proof", self.words, 8)

    @classmethod
    def from_words(cls, words: Iterable[int]) -> Self:
        return cls(tuple(words))

    @classmethod
    def from_snarkjs(cls, proof: Mapping[str, Any]) -> Self:
        try:
            return cls(_read_g1(proof["pi_a"]) + _read_g2(proof["pi_b"]) + _read_g1(proof["pi_c"]))
        except _MALFORMED:
            raise InputError("A snarkjs proof has the affine points pi_a, pi_b and pi_c.") from None

    def to_snarkjs(self) -> dict[str, Any]:
        a, b, c = self.words[:2], self.words[2:6], self.words[6:]
        return {"pi_a": _write_g1(a), "pi_b": _write_g2(b), "pi_c": _write_g1(c)} | _HEADER


@dataclass(frozen=True)
class VerificationKey:
    words: tuple[int, ...]
    """Alpha (2 words), beta, gamma and delta (4 each), and six input points (2 each)."""

    def __post_init__(self) -> None:
        _check_words("verification key", self.words, 26)

    @classmethod
    def from_words(cls, words: Iterable[int]) -> Self:
        return cls(tuple(words))

    @classmethod
    def from_snarkjs(cls, key: Mapping[str, Any]) -> Self:
        try:
            points = [_read_g1(key["vk_alpha_1"])]
            points += [_read_g2(key[name]) for name in _KEY_POINTS]
            points += [_read_g1(point) for point in key["IC"]]
            return cls(tuple(word for point in points for word in point))
        except _MALFORMED:
            raise InputError(
                "This is not snarkjs's Groth16 verification key for five public inputs."
            ) from None

    def to_snarkjs(self) -> dict[str, Any]:
        words = self.words
        return {
            **_HEADER,
            "nPublic": len(Statement._fields),
            "vk_alpha_1": _write_g1(words[:2]),
            **{name: _write_g2(words[2 + 4 * i : 6 + 4 * i]) for i, name in enumerate(_KEY_POINTS)},
            "IC": [_write_g1(words[at : at + 2]) for at in range(14, 26, 2)],
        }


def _check_words(what: str, words: Sequence[int], count: int) -> None:
    if len(words) != count or not all(type(word) is int and 0 <= word < 2**256 for word in words):
        raise InputError(f"A {what} is {count} unsigned 256-bit integers.")


def _number(text: str) -> int:
    if not (isinstance(text, str) and text.isascii() and text.isdigit()):
        raise ValueError
    return int(text)


def _read_g1(point: Sequence[str]) -> tuple[int, ...]:
    x, y, z = map(_number, point)
    return {0: (0, 0), 1: (x, y)}[z]


def _read_g2(point: Sequence[Sequence[str]]) -> tuple[int, ...]:
    (x0, x1), (y0, y1), z = (tuple(map(_number, pair)) for pair in point)
    finite: dict[tuple[int, ...], tuple[int, ...]] = {(0, 0): (0,) * 4, (1, 0): (x1, x0, y1, y0)}
    return finite[z]


def _write_g1(words: Sequence[int]) -> list[str]:
    return [*map(str, words), "1"] if any(words) else ["0", "1", "0"]


def _write_g2(words: Sequence[int]) -> list[list[str]]:
    x1, x0, y1, y0 = map(str, words)
    if any(words):
        return [[x0, x1], [y0, y1], ["1", "0"]]
    return [["0", "0"], ["1", "0"], ["0", "0"]]
