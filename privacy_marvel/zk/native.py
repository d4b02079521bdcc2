"""Whether proofs come from the native package or from snarkjs, and the native provers in memory."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.crypto import native
from privacy_marvel.errors import InputError
from privacy_marvel.toolchain import cache_directory
from privacy_marvel.zk.circuits import Size, circuit_files
from privacy_marvel.zk.groth16 import Proof, Statement, VerificationKey
from privacy_marvel.zk.keys import Keys
from privacy_marvel.zk.worker import WorkerError

VARIABLE = "PRIVACY_MARVEL_PROVER"
MAX_LOADED_KEYS = 4
MAX_CACHED_TABLES = 12

_loading = threading.Lock()


def uses_native() -> bool:
    choice = os.environ.get(VARIABLE, "")
    if choice not in ("", "native", "snarkjs"):
        raise InputError(f"{VARIABLE} is 'native' or 'snarkjs', not {choice!r:.40}. Or unset it.")
    if choice == "native" and not native.INSTALLED:
        raise InputError(
            f"{VARIABLE} is 'native', but privacy-marvel-native is not installed, or is for "
            "another release. Run `make native`, or unset the variable."
        )
    return native.INSTALLED and choice != "snarkjs"


def prover_name() -> str:
    return f"native ({native.extension.arithmetic()})" if uses_native() else "snarkjs"


def prove_natively(keys: Keys, size: Size, inputs: Mapping[str, str | list[str]]) -> Proof | None:
    """None if the inputs do not satisfy the circuit. It fails with the snarkjs worker's error."""
    arrays = ([value] if isinstance(value, str) else value for value in inputs.values())
    values = [int(value) for array in arrays for value in array]
    path = keys.files.directory / f"{size}.zkey"
    try:
        with _loading:
            prover = _load(keys.scheme, path, keys.files.hashes.get(path.name, ""), tuple(inputs))
        words = prover.prove(values)
    except ArtifactError as error:
        raise WorkerError(str(error)) from None
    except ValueError as error:
        raise WorkerError(
            f"The native prover cannot use {path}: {error}. Restore the keys from their source."
        ) from None
    return None if words is None else Proof.from_words(words)


def verify_natively(key: VerificationKey, items: Sequence[tuple[Statement, Proof]]) -> list[bool]:
    return _verifier(key).verify_many([(statement, proof.words) for statement, proof in items])


@lru_cache(MAX_LOADED_KEYS)
def _verifier(key: VerificationKey) -> native.extension.Verifier:
    try:
        return native.extension.Verifier(key.words)
    except ValueError as error:
        raise WorkerError(
            f"The verification key is damaged: {error}. Restore the keys from their source."
        ) from None


@lru_cache(MAX_LOADED_KEYS)
def _load(
    scheme: str, path: Path, sha256: str, signals: tuple[str, ...]
) -> native.extension.Prover:
    key = Manifest(path.parent, {path.name: sha256}).read(path.name)
    circuit = circuit_files(scheme).read(f"{path.stem}.wasm")
    return native.extension.Prover(key, circuit, signals, _table_file(sha256))


def _table_file(sha256: str) -> Path:
    """Makes room for it by removing the oldest. Without a cache, tables are built at each start."""
    path = cache_directory() / "tables" / f"{sha256}.bin"
    with contextlib.suppress(OSError):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            newest_first = sorted(path.parent.iterdir(), key=os.path.getmtime, reverse=True)
            for old in newest_first[MAX_CACHED_TABLES - 1 :]:
                old.unlink()
    return path


def _renew_lock() -> None:
    """A thread that held it does not exist in a forked child."""
    global _loading  # noqa: PLW0603
    _loading = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)
