"""The native prover. Only `privacy_marvel` should call it: its interface may change.

Numbers are unsigned, and points are the EVM's words. A damaged key or circuit, or a number out of
range, raises ValueError. A negative number raises OverflowError.
"""

from collections.abc import Sequence
from os import PathLike
from typing import final

INTERFACE: int

@final
class Prover:
    """One key and its circuit. Safe to call from threads, and in a forked child."""

    def __new__(
        cls,
        zkey: bytes,
        wasm: bytes,
        signals: Sequence[str],
        cache: str | PathLike[str] | None = None,
        *,
        portable: bool = False,
    ) -> Prover:
        """`signals` names the circuit's inputs, and `cache` the file for the key's tables."""

    def prove(self, inputs: Sequence[int]) -> list[int] | None:
        """From the signals' values, arrays flattened. None if they do not satisfy the circuit."""

@final
class Verifier:
    def __new__(cls, key: Sequence[int]) -> Verifier: ...
    def verify_many(self, claims: Sequence[tuple[Sequence[int], Sequence[int]]]) -> list[bool]:
        """A verdict for each pair of public inputs and proof."""

def arithmetic() -> str:
    """The name of the fastest arithmetic that this processor has."""

def keccak(data: bytes) -> bytes: ...
def poseidon(left: int, right: int) -> int: ...
def multiply(point: Sequence[int], factor: int) -> tuple[int, int]: ...
