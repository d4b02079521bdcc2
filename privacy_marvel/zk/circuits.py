"""The compiled membership circuits that ship with the library."""

from functools import cache
from pathlib import Path
from typing import Literal

from privacy_marvel.artifacts.manifest import PACKAGED, Manifest
from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.errors import InputError

Size = Literal["job", "pool"]

CIRCUITS = PACKAGED / "circuits"
MAX_DEPTHS: dict[Size, int] = {"job": 8, "pool": 20}


@cache
def circuit_files(scheme: str) -> Manifest:
    """Each size's constraints (`job.r1cs`) and witness calculator (`job.wasm`)."""
    if scheme not in SCHEMES:
        raise InputError(f"The scheme is 'poseidon' or 'pedersen', not {scheme!r:.40}.")
    return Manifest.load(CIRCUITS / scheme)


def circuit_hashes(scheme: str) -> dict[str, str]:
    """What a set of keys records to say which circuits it is for."""
    return {size: circuit_files(scheme).hashes[f"{size}.r1cs"] for size in MAX_DEPTHS}


def constraints_file(scheme: str, size: Size) -> Path:
    """The R1CS, checked against its hash."""
    files = circuit_files(scheme)
    files.read(f"{size}.r1cs")
    return files.directory / f"{size}.r1cs"


def max_depth(size: Size) -> int:
    if size not in MAX_DEPTHS:
        raise InputError(f"A circuit's size is 'job' or 'pool', not {size!r:.40}.")
    return MAX_DEPTHS[size]
