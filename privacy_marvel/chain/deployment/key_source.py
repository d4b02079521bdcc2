"""Where a deployment's ceremony keys are, and what they must hash to."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from privacy_marvel.chain.deployment.plan import DeploymentError
from privacy_marvel.inputs import parse_hex, printable, reject_unknown_keys, require
from privacy_marvel.zk import Keys


@dataclass(frozen=True)
class KeySource:
    directory: Path
    hashes: Mapping[str, str]  # SHA-256, by file name

    @classmethod
    def of(cls, keys: Keys) -> KeySource | None:
        """None for the keys that ship with the library."""
        if keys.files.hashes == Keys.development(keys.scheme).files.hashes:
            return None
        return cls(keys.files.directory.resolve(), dict(keys.files.hashes))

    def load(self) -> Keys:
        shown = printable(self.directory)
        if not os.path.isdir(self.directory):  # noqa: PTH112 (Path.is_dir raises on some bad names)
            raise DeploymentError(
                f"The deployment's keys belong in {shown}, which is missing. "
                "Get that folder from whoever deployed."
            )
        keys = Keys.load(self.directory)
        if keys.files.hashes != self.hashes:
            raise DeploymentError(
                f"The keys in {shown} do not have the hashes in the deployment file. "
                "Get them again from whoever deployed."
            )
        return keys

    def to_table(self, folder: Path) -> dict[str, Any]:
        relative = Path(os.path.relpath(self.directory, folder)).as_posix()
        return {"directory": relative, "sha256": dict(self.hashes)}

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path, source: str) -> KeySource:
        reject_unknown_keys(table, ["directory", "sha256"], source)
        hashes = {
            name: parse_hex(digest, f"A key's hash in {source}", 32).hex()
            for name, digest in require(table, "sha256", dict, source).items()
        }
        directory = folder / require(table, "directory", str, source)
        return cls(Path(os.path.normpath(directory)), hashes)
