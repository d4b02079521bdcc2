"""The Groth16 keys of one scheme, for both sizes of the circuit."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.zk.circuits import (
    MAX_DEPTHS,
    Size,
    circuit_files,
    circuit_hashes,
    max_depth,
)
from privacy_marvel.zk.groth16 import VerificationKey
from privacy_marvel.zk.worker import Worker

_DESCRIPTION = "keys.json"
_VERSION = 1


@dataclass(frozen=True)
class Keys:
    scheme: str
    files: Manifest = field(repr=False)
    _verification_keys: Mapping[Size, VerificationKey] = field(repr=False)

    @classmethod
    def development(cls, scheme: str = "poseidon") -> Self:
        """The keys that ship with the library. One party made them, and could forge proofs."""
        return cls.load(circuit_files(scheme).directory / "development")

    @classmethod
    def load(cls, directory: str | os.PathLike[str]) -> Self:
        """The keys in a folder that a ceremony wrote."""
        files = Manifest.load(Path(directory).absolute())
        try:
            fields = json.loads(files.read(_DESCRIPTION))
            known = fields["version"] == _VERSION and fields["scheme"] in SCHEMES
            if not known or fields["circuits"] != circuit_hashes(fields["scheme"]):
                raise ArtifactError(
                    f"The keys in {directory} are for other circuits than this library's. "
                    "Install the release that their ceremony used."
                )
            keys = {
                size: VerificationKey.from_snarkjs(json.loads(files.read(f"{size}.vkey.json")))
                for size in MAX_DEPTHS
            }
        except (KeyError, TypeError, ValueError, RecursionError):
            raise ArtifactError(
                f"The keys in {directory} are malformed. Restore them from their source."
            ) from None
        return cls(fields["scheme"], files, keys)

    @property
    def is_development(self) -> bool:
        """Whether either key is a development key, wherever it was loaded from."""
        shipped = Keys.development(self.scheme)
        return any(self.verification_key(s) == shipped.verification_key(s) for s in MAX_DEPTHS)

    def verification_key(self, size: Size) -> VerificationKey:
        max_depth(size)
        return self._verification_keys[size]


def describe_keys(directory: Path, scheme: str, worker: Worker) -> None:
    """Add to a folder with `job.zkey` and `pool.zkey` all else that `Keys.load` reads."""
    texts = {
        f"{size}.vkey.json": worker.call("setup.verificationKey", key=directory / f"{size}.zkey")
        for size in MAX_DEPTHS
    }
    texts[_DESCRIPTION] = {
        "version": _VERSION,
        "scheme": scheme,
        "circuits": circuit_hashes(scheme),
    }
    for name, fields in texts.items():
        (directory / name).write_text(json.dumps(fields, indent=1) + "\n")
    Manifest.record(directory, [*texts, *(f"{size}.zkey" for size in MAX_DEPTHS)])
