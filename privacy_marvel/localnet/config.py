"""The config file that points commands at a running devnet. They must be given it by name."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_document, write_atomically
from privacy_marvel.inputs.files import FilePath, expand
from privacy_marvel.localnet.folder import Folder, is_in_use
from privacy_marvel.network.connection import usual_config

WALLET = "wallet.json"

_HEADING = "# A running devnet wrote this file, and removes it when it stops.\n"


def make_room(path: FilePath) -> Path:
    """Removes the file of a devnet that was killed, and refuses to replace any other."""
    file = expand(path).absolute()
    if file.resolve() == usual_config().resolve():
        raise InputError(
            f"Every command reads {printable(path)}, those meant for a live chain too. "
            "Give the devnet's config another path."
        )
    if file.suffix.lower() == ".json":
        raise InputError(f"The devnet's config is TOML, so do not name it {printable(path)}.")
    if file.exists():
        if (folder := _folder_of(file)) is None:
            raise InputError(
                f"{printable(path)} is no devnet's config, and is left as it is. "
                "Choose another path with --config."
            )
        if is_in_use(folder):
            raise InputError(
                f"{printable(path)} belongs to a devnet that is still running. "
                "Stop it, or choose another path with --config."
            )
        file.unlink()
    return file


@contextmanager
def published(file: Path, folder: Folder, rpc_url: str) -> Iterator[None]:
    settings = {
        "devnet": True,
        "deployment": str(folder.deployment),
        "rpc_urls": [rpc_url],
        "wallet": str(folder.path / WALLET),
        "password_file": str(folder.password_file),
        # Kept with the chain, they cannot outlive it.
        "cache": str(folder.path / "events.sqlite"),
        "files": str(folder.path / "files"),
    }
    write_toml(file, settings, _HEADING, overwrite=False)
    try:
        yield
    finally:
        if _folder_of(file) == folder.path:
            file.unlink()


def write_toml(
    file: Path, settings: Mapping[str, object], heading: str = "", *, overwrite: bool = True
) -> None:
    """For plain values and lists of them, which JSON spells as TOML does."""
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings.items()
    ]
    write_atomically(file, heading + "".join(lines), overwrite=overwrite)


def _folder_of(file: Path) -> Path | None:
    with suppress(InputError):
        table = read_document(file) if file.is_file() else {}
        if table.get("devnet") is True and isinstance(table.get("deployment"), str):
            return Path(table["deployment"]).parent
    return None
