"""A ceremony's state between two steps: a folder that one participant hands to the next."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from privacy_marvel.artifacts import Manifest
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_json, require
from privacy_marvel.zk.circuits import MAX_DEPTHS, circuit_hashes

_DESCRIPTION = "ceremony.json"
_VERSION = 1
_KEYS = [f"{size}.zkey" for size in MAX_DEPTHS]


@dataclass(frozen=True)
class Round:
    scheme: str
    powers_of_tau: str
    """The BLAKE2b-512 of the phase 1 file, in hex."""

    @classmethod
    def load(cls, directory: Path) -> Self:
        files, source = Manifest.load(directory), str(directory / _DESCRIPTION)
        fields = parse_json(files.read(_DESCRIPTION), source)
        if require(fields, "version", int, source) != _VERSION:
            raise InputError(f"{source} has a format other than {_VERSION}. Upgrade the library.")
        scheme = require(fields, "scheme", str, source)
        if require(fields, "circuits", dict, source) != circuit_hashes(scheme):
            raise InputError(
                f"The ceremony in {directory} is for other circuits than this library's. "
                "Install the release that it was started with."
            )
        for name in _KEYS:
            files.read(name)
        return cls(scheme, require(fields, "powers_of_tau", str, source))

    @contextmanager
    def writing(self, output: Path) -> Iterator[Path]:
        """Yields a folder for the new keys, which becomes `output` only if all goes well."""
        if os.path.lexists(output):
            raise InputError(f"{output} already exists and is left as it is. Name a new folder.")
        try:
            output.parent.mkdir(parents=True, exist_ok=True)
            staging = Path(tempfile.mkdtemp(prefix=".ceremony-", dir=output.parent))
        except OSError as error:
            raise InputError(f"Cannot write {output}: {error.strerror}.") from error
        try:
            yield staging
            fields = {"version": _VERSION, **vars(self), "circuits": circuit_hashes(self.scheme)}
            (staging / _DESCRIPTION).write_text(json.dumps(fields, indent=1) + "\n")
            Manifest.record(staging, {path.name for path in staging.iterdir()} - {"manifest.json"})
            staging.chmod(0o755)  # nothing in it is secret
            staging.rename(output)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
