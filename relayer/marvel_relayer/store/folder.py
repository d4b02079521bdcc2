"""Storage in a local folder."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from marvel_relayer.store.storage import StorageFailed, disk_full
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.inputs.files import flush_folder

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_UNSEEN = getattr(os, "O_NOATIME", 0)  # or the file would note when it was read
_NO_TIME = (0, 0)


class Folder:
    """It leaves `reserve` bytes of the disk free, since the relayer's queue may need them."""

    def __init__(self, root: Path, reserve: int) -> None:
        self._root, self._reserve = root, reserve
        try:
            root.mkdir(0o700, parents=True, exist_ok=True)
            os.utime(root, _NO_TIME)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot keep the store in {printable(root)}: {_cause(error)}. "
                "Set 'store' to a folder that the relayer's user owns."
            ) from None

    def read(self, key: str) -> bytes | None:
        with _translated():
            try:
                descriptor = os.open(self._root / key, os.O_RDONLY | _UNSEEN)
            except FileNotFoundError:
                return None
            with os.fdopen(descriptor, "rb") as file:
                return file.read()

    def write(self, key: str, data: bytes | bytearray) -> None:
        if len(data) > self.free():
            raise disk_full()
        path = self._root / key
        draft = path.with_name(f".{secrets.token_hex(8)}.part")
        with _translated():
            folders = self._above(key)
            is_new = not path.parent.is_dir()
            for folder in reversed(folders):
                folder.mkdir(0o700, exist_ok=True)
            try:
                _create(draft, data)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
                for folder in folders:
                    os.utime(folder, _NO_TIME)
            for folder in folders if is_new else folders[:1]:
                flush_folder(folder)

    def sizes(self, folder: str) -> dict[str, int]:
        with _translated():
            return dict(_walk(self._root / folder))

    def folders(self) -> list[str]:
        with _translated():
            return [path.name for path in self._root.iterdir() if path.is_dir()]

    def delete(self, keys: list[str]) -> None:
        with _translated():
            for key in keys:
                with suppress(FileNotFoundError):
                    (self._root / key).unlink()
                    os.utime((self._root / key).parent, _NO_TIME)

    def delete_folder(self, folder: str) -> None:
        with _translated(), suppress(FileNotFoundError):  # another replica may be at it too
            shutil.rmtree(self._root / folder)

    def free(self) -> int:
        with _translated():
            return max(0, shutil.disk_usage(self._root).free - self._reserve)

    def _above(self, key: str) -> list[Path]:
        return [self._root / parent for parent in Path(key).parents]


def _create(path: Path, data: bytes | bytearray) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(data)
        file.flush()
        os.utime(file.fileno(), _NO_TIME)
        os.fsync(file.fileno())


def _walk(folder: Path, prefix: str = "") -> Iterator[tuple[str, int]]:
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | _UNSEEN)
    except FileNotFoundError:
        return
    try:
        with os.scandir(descriptor) as entries:
            for entry in entries:
                if entry.is_dir():
                    yield from _walk(folder / entry.name, f"{prefix}{entry.name}/")
                else:
                    with suppress(FileNotFoundError):  # a draft that has just got its name
                        yield prefix + entry.name, entry.stat().st_size
    finally:
        os.close(descriptor)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise (disk_full() if error.errno in _NO_ROOM else StorageFailed(_cause(error))) from None


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
