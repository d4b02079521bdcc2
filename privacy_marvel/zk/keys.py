"""The Groth16 keys of one scheme, for both sizes of the circuit."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.inputs import parse_json
from privacy_marvel.zk.circuits import (
    MAX_DEPTHS,
    Size,
    circuit_files,
    circuit_hashes,
    max_depth,
)
from privacy_marvel.zk.groth16 import VerificationKey

DESCRIPTION = "keys.json"
VERSION = 1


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
        if DESCRIPTION not in files.hashes:
            raise ArtifactError(
                f"{directory} holds no finished keys. Name the folder that `ceremony finish` wrote."
            )
        try:
            fields = parse_json(files.read(DESCRIPTION))
            known = fields["version"] == VERSION and fields["scheme"] in SCHEMES
            if not known or fields["circuits"] != circuit_hashes(fields["scheme"]):
                raise ArtifactError(
                    f"The keys in {directory} are for other circuits than this library's. "
                    "Install the release that their ceremony used."
                )
            keys = {
                size: VerificationKey.from_snarkjs(parse_json(files.read(f"{size}.vkey.json")))
                for size in MAX_DEPTHS
            }
        except (KeyError, TypeError, ValueError):
            raise ArtifactError(
                f"The keys in {directory} are malformed. Restore them from their source."
            ) from None
        return cls(fields["scheme"], files, keys)

    @property
    def is_development(self) -> bool:
        """Whether a key rests on the development powers of tau, which no phase 2 makes safe."""
        alpha = Keys.development(self.scheme).verification_key("job").words[:2]
        return any(key.words[:2] == alpha for key in self._verification_keys.values())

    def verification_key(self, size: Size) -> VerificationKey:
        max_depth(size)
        return self._verification_keys[size]
