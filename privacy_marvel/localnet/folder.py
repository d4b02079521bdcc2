"""The folder of a devnet: its lock, its wallets, and what it remembers between runs."""

from __future__ import annotations

import json
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

from filelock import FileLock, Timeout
from pydantic import Field

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable, quoted, read_json, read_text, require, write_atomically
from privacy_marvel.inputs.files import FilePath, expand
from privacy_marvel.inputs.settings import Settings, parse_table
from privacy_marvel.wallet import Wallet

MOST_COMPUTERS = 32

_VERSION = 1
_RECORD, _LOCK = "devnet.json", "devnet.lock"

Port = Annotated[int, Field(ge=0, le=65_535)]


class DevnetError(MarvelError):
    """A part of the local network did not start."""


class Record(Settings):
    version: int = _VERSION
    has_chain: bool = False
    computers: int = Field(default=0, ge=0, le=MOST_COMPUTERS)
    rpc_port: Port = 0
    relayer_port: Port = 0


class Folder:
    """Only its owner can enter it. The one password of its wallets lies beside them."""

    def __init__(self, path: Path, *, is_kept: bool) -> None:
        self.path, self.is_kept = path, is_kept
        self.chain, self.deployment = path / "chain.json", path / "deployment.json"
        self.password_file = path / "password"
        self.record = _read_record(path / _RECORD) if (path / _RECORD).exists() else Record()
        self.remember()  # first, since it marks the folder as a devnet's
        path.chmod(0o700)
        for draft in path.glob(".*.part"):  # of a run that was killed while it wrote
            draft.unlink()
        if not self.password_file.exists():
            write_atomically(self.password_file, secrets.token_hex(16) + "\n", 0o600)

    def remember(self, **changes: int) -> None:
        self.record = self.record.model_copy(update=changes)
        write_atomically(self.path / _RECORD, json.dumps(self.record.model_dump()) + "\n", 0o600)

    def wallet(self, name: str) -> Wallet:
        """The one in this file, which is made if it is not there."""
        file, password = self.path / name, read_text(self.password_file).strip("\n")
        if file.exists():
            return Wallet.load(file, password)
        wallet = Wallet.generate()
        wallet.save(file, password)
        return wallet


@contextmanager
def open_folder(kept: FilePath | None) -> Iterator[Folder]:
    """Holds its lock. Without a path, the folder is temporary."""
    with ExitStack() as stack:
        if kept is None:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="privacy-marvel-")))
        else:
            path = _prepared(expand(kept).absolute())
        try:
            stack.enter_context(_lock(path))
        except Timeout:
            raise DevnetError(
                f"Another devnet is running in {printable(path)}. Stop it, or use another folder."
            ) from None
        yield Folder(path, is_kept=kept is not None)


def is_in_use(path: Path) -> bool:
    """Whether a devnet is running in this folder."""
    if not (path / _LOCK).exists():
        return False
    try:
        with _lock(path):
            return False
    except Timeout:
        return True


def _lock(path: Path) -> FileLock:
    return FileLock(path / _LOCK, timeout=0, mode=0o600, thread_local=False)


def _prepared(path: Path) -> Path:
    try:
        path.mkdir(0o700, parents=True, exist_ok=True)
        names = {file.name for file in path.iterdir() if not file.match(".*.part")}
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot keep a devnet in {printable(path)}: {cause}.") from None
    if names - {_LOCK} and _RECORD not in names:
        raise InputError(
            f"{printable(path)} holds other files than a devnet's. Name a new or empty folder."
        )
    return path


def _read_record(file: Path) -> Record:
    table, source = read_json(file), printable(file)
    if (version := require(table, "version", int, source)) != _VERSION:
        raise InputError(
            f"{source} has version {quoted(version)}, but this release reads version {_VERSION}. "
            "Upgrade privacy-marvel, or use another folder."
        )
    return parse_table(Record, table, source)
