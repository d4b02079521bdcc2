"""A folder of generated files, each read only if it matches its recorded SHA-256."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import parse_json

PACKAGED = Path(__file__).parent
_NAME = "manifest.json"
_VERSION = 1
_MAX_FILE_BYTES = 64 * 2**20


class ArtifactError(MarvelError):
    """A generated file is missing, or is not the one that its manifest records."""


@dataclass(frozen=True)
class Manifest:
    directory: Path
    hashes: Mapping[str, str]

    @classmethod
    def load(cls, directory: Path) -> Self:
        path = directory / _NAME
        try:
            fields = parse_json(_read(path))
            version, hashes = fields["version"], dict(fields["sha256"])
        except (ValueError, KeyError, TypeError):
            raise ArtifactError(f"{path} is not a manifest. Restore it from its source.") from None
        if version != _VERSION:
            raise ArtifactError(f"{path} has a format other than {_VERSION}. Upgrade the library.")
        return cls(directory, hashes)

    @classmethod
    def record(cls, directory: Path, names: Iterable[str]) -> Self:
        """Hash the named files as they are now, and write the manifest."""
        hashes = {name: _sha256(_read(directory / name)) for name in sorted(names)}
        staging = directory / f"{_NAME}.partial"
        staging.write_text(json.dumps({"version": _VERSION, "sha256": hashes}, indent=2) + "\n")
        staging.replace(directory / _NAME)
        return cls(directory, hashes)

    def read(self, name: str) -> bytes:
        if name not in self.hashes:
            raise ArtifactError(f"{self.directory / _NAME} does not list {name}.")
        data = _read(self.directory / name)
        if _sha256(data) != self.hashes[name]:
            raise ArtifactError(
                f"{self.directory / name} does not match the hash in its manifest. "
                "Restore it from its source, or reinstall if it came with the library."
            )
        return data


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > _MAX_FILE_BYTES or not path.is_file():
            raise ArtifactError(f"{path} is not a file of at most {_MAX_FILE_BYTES >> 20} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise ArtifactError(f"Cannot read {path}: {error.strerror}.") from error
