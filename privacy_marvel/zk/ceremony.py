"""A multi-party phase 2: keys that are sound if any one contributor forgot its secret.

Each step reads one folder and writes a new one. It runs snarkjs in a process of its own, so a
contributor's secret is gone when the step returns.
"""

import hashlib
import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.zk.circuits import MAX_DEPTHS, constraints_file
from privacy_marvel.zk.rounds import Round
from privacy_marvel.zk.setup import PATIENCE, InvalidKeys, describe_keys, is_finished, verify_keys
from privacy_marvel.zk.worker import Worker, WorkerError

__all__ = ["Contribution", "InvalidKeys", "Transcript", "contribute", "finish", "start", "verify"]

_Path = str | os.PathLike[str]
_MAX_NAME_BYTES = 64
MAX_ENTROPY_BYTES = 1 << 16
_BEACON_BYTES = range(32, 129)
_BEACON_EXPONENT = 10  # snarkjs's least: the beacon is hashed 2^10 times
_NO_CONTRIBUTOR = (
    "Nobody has contributed a secret, so anybody could forge proofs. Contribute first."
)


@dataclass(frozen=True)
class Contribution:
    name: str
    """Chosen by whoever held the file last. Only the hashes identify a contribution."""
    job_hash: str
    pool_hash: str
    beacon: str | None = None


@dataclass(frozen=True)
class Transcript:
    scheme: str
    powers_of_tau: str
    """The file's BLAKE2b-512, to compare with the one that its makers published."""
    contributions: tuple[Contribution, ...]


def start(powers_of_tau: _Path, output: _Path, scheme: str = "poseidon") -> Transcript:
    """Derive the first keys from a prepared powers-of-tau file of at least 2^13 points."""
    circuits = {size: constraints_file(scheme, size) for size in MAX_DEPTHS}
    state = Round(scheme, _fingerprint(Path(powers_of_tau)))
    with state.writing(Path(output)) as folder, closing(Worker(PATIENCE)) as worker:
        try:
            for size, circuit in reversed(circuits.items()):  # too small a file fails at once
                to = folder / f"{size}.zkey"
                worker.call("setup.start", circuit=circuit, powers=powers_of_tau, to=to)
        except WorkerError as error:
            raise InputError(
                f"{powers_of_tau} has to be a whole powers-of-tau file on BN254, of at least 2^13 "
                f"points, prepared for phase 2. {error}"
            ) from None
    return Transcript(scheme, state.powers_of_tau, ())


def contribute(source: _Path, output: _Path, name: str, entropy: bytes = b"") -> Contribution:
    """Mix in a secret from the system's randomness and `entropy`. Publish the hashes returned."""
    if not (name.strip() and name.isprintable() and len(name.encode()) <= _MAX_NAME_BYTES):
        raise InputError(f"A contributor's name is printable text of 1 to {_MAX_NAME_BYTES} bytes.")
    if len(entropy) > MAX_ENTROPY_BYTES:
        raise InputError(f"Extra entropy is at most {MAX_ENTROPY_BYTES:,} bytes.")
    state = Round.load(Path(source))
    with state.writing(Path(output)) as folder, closing(Worker(PATIENCE)) as worker:
        hashes = _advance(worker, "contribute", source, folder, name=name, entropy=entropy.hex())
    return Contribution(name, *hashes)


def verify(directory: _Path, powers_of_tau: _Path) -> Transcript:
    """Check a folder, finished or not, from the circuit up. Raises InvalidKeys."""
    state = _load_against(directory, powers_of_tau)
    with closing(Worker(PATIENCE)) as worker:
        return _verify(worker, state, Path(directory), powers_of_tau)


def finish(source: _Path, output: _Path, powers_of_tau: _Path, beacon: bytes) -> Transcript:
    """Apply a public random value, verify the whole, and write a folder for `Keys.load`."""
    if len(beacon) not in _BEACON_BYTES:
        raise InputError(f"A beacon has {_BEACON_BYTES[0]} to {_BEACON_BYTES[-1]} bytes.")
    state = _load_against(source, powers_of_tau)
    with state.writing(Path(output)) as folder, closing(Worker(PATIENCE)) as worker:
        first = _call(worker, "verificationKey", Path(source, "job.zkey"))
        if first["vk_delta_2"] == first["vk_gamma_2"]:  # as `start` leaves them
            raise InvalidKeys(_NO_CONTRIBUTOR)
        step = {"name": "beacon", "beacon": beacon.hex(), "exponent": _BEACON_EXPONENT}
        _advance(worker, "beacon", source, folder, **step)
        describe_keys(folder, state.scheme, worker)
        return _verify(worker, state, folder, powers_of_tau)


def _advance(
    worker: Worker, step: str, source: _Path, folder: Path, **details: object
) -> list[str]:
    names = (f"{size}.zkey" for size in MAX_DEPTHS)
    return [_call(worker, step, Path(source, name), to=folder / name, **details) for name in names]


def _call(worker: Worker, step: str, key: Path, **details: object) -> Any:
    try:
        return worker.call(f"setup.{step}", key=key, **details)
    except WorkerError as error:
        raise InvalidKeys(f"{key} cannot be read. Get its folder again. {error}") from None


def _verify(worker: Worker, state: Round, folder: Path, powers_of_tau: _Path) -> Transcript:
    job, pool = verify_keys(worker, state.scheme, folder, Path(powers_of_tau))
    if [each["beacon"] for each in job] != [each["beacon"] for each in pool]:
        raise InvalidKeys("The job key and the pool key have different histories. Redo that step.")
    contributions = tuple(
        Contribution(printable(ours["name"]), ours["hash"], theirs["hash"], ours["beacon"])
        for ours, theirs in zip(job, pool, strict=True)
    )
    if is_finished(folder) and all(each.beacon is not None for each in contributions):
        raise InvalidKeys(_NO_CONTRIBUTOR)
    return Transcript(state.scheme, state.powers_of_tau, contributions)


def _load_against(directory: _Path, powers_of_tau: _Path) -> Round:
    state = Round.load(Path(directory))
    if _fingerprint(Path(powers_of_tau)) != state.powers_of_tau:
        raise InputError(
            f"{powers_of_tau} is not the file that this ceremony started from, whose BLAKE2b is "
            f"{printable(state.powers_of_tau, 128)}."
        )
    return state


def _fingerprint(path: Path) -> str:
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) == b"ptau":
                    file.seek(0)
                    return hashlib.file_digest(file, "blake2b").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    raise InputError(f"{path} is not a powers-of-tau file. Give a .ptau in snarkjs's format.")
