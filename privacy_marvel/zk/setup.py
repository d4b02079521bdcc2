"""Complete and check a folder of keys, whether a ceremony made them or `make artifacts` did."""

import json
from pathlib import Path
from typing import Any

from privacy_marvel.artifacts import Manifest
from privacy_marvel.errors import MarvelError
from privacy_marvel.zk.circuits import MAX_DEPTHS, circuit_hashes, constraints_file
from privacy_marvel.zk.groth16 import VerificationKey
from privacy_marvel.zk.keys import DESCRIPTION, VERSION, Keys
from privacy_marvel.zk.worker import Worker, WorkerError

PATIENCE = 900  # seconds that one step on one key may take


class InvalidKeys(MarvelError):
    """Keys that do not follow from their circuit, powers of tau and listed contributions."""


def describe_keys(directory: Path, scheme: str, worker: Worker) -> None:
    """Add to a folder with `job.zkey` and `pool.zkey` all else that `Keys.load` reads."""
    texts = {
        f"{size}.vkey.json": worker.call("setup.verificationKey", key=directory / f"{size}.zkey")
        for size in MAX_DEPTHS
    }
    texts[DESCRIPTION] = {
        "version": VERSION,
        "scheme": scheme,
        "circuits": circuit_hashes(scheme),
    }
    for name, fields in texts.items():
        (directory / name).write_text(json.dumps(fields, indent=1) + "\n")
    Manifest.record(directory, [*texts, *(f"{size}.zkey" for size in MAX_DEPTHS)])


def is_finished(directory: Path) -> bool:
    return (directory / DESCRIPTION).exists()


def verify_keys(
    worker: Worker, scheme: str, directory: Path, powers_of_tau: Path
) -> list[list[dict[str, Any]]]:
    """The contributions to each size's key, once it is shown to belong to its circuit."""
    histories = []
    try:
        if is_finished(directory):
            _check_description(worker, scheme, Keys.load(directory))
        for size in MAX_DEPTHS:
            files = {"circuit": constraints_file(scheme, size), "key": directory / f"{size}.zkey"}
            histories.append(worker.call("setup.verify", powers=powers_of_tau, **files))
    except WorkerError as error:
        raise InvalidKeys(
            f"The keys do not verify. Go back to the last folder that does. {error}"
        ) from None
    return histories


def _check_description(worker: Worker, scheme: str, keys: Keys) -> None:
    """What gets deployed is the small file beside each key, so it has to be that key's."""
    if keys.scheme != scheme:
        raise InvalidKeys(f"{DESCRIPTION} names another scheme than the keys'. Finish them again.")
    for size in MAX_DEPTHS:
        keys.files.read(f"{size}.zkey")
        exported = worker.call("setup.verificationKey", key=keys.files.directory / f"{size}.zkey")
        if VerificationKey.from_snarkjs(exported) != keys.verification_key(size):
            raise InvalidKeys(f"{size}.vkey.json belongs to another key. Finish the keys again.")
