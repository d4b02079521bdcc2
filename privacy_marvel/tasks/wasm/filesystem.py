"""What a program can open: one read-only folder of its task's files, all in memory."""

from __future__ import annotations

import posixpath
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum

MOST_OPEN = 1024
ROOT = 3  # the descriptor that WASI's libraries look at first for a folder
_PIPE, _FOLDER, _FILE = 0, 3, 4


class Errno(IntEnum):
    BADF = 8
    FAULT = 21
    INVAL = 28
    ISDIR = 31
    MFILE = 33
    NAMETOOLONG = 37
    NOENT = 44
    NOTDIR = 54
    NOTSUP = 58
    ROFS = 69
    SPIPE = 70


class Refusal(Exception):
    """A call fails, and the program goes on."""

    def __init__(self, errno: Errno) -> None:
        self.errno = errno


@dataclass
class Entry:
    kind: int
    inode: int = 0
    data: bytes = b""
    position: int = 0
    stream: int = 0  # 1 for standard output, 2 for standard error

    @property
    def is_folder(self) -> bool:
        return self.kind == _FOLDER

    def status(self) -> bytes:
        """WASI's `filestat`. Every time in it is zero."""
        return struct.pack("<QQB7xQQ24x", 1, self.inode, self.kind, 1, len(self.data))


class Filesystem:
    def __init__(self, standard_input: bytes, files: Mapping[str, bytes]) -> None:
        self._files = {name: (3 + index, files[name]) for index, name in enumerate(sorted(files))}
        streams = Entry(_PIPE, stream=1), Entry(_PIPE, stream=2)
        self._open = dict(enumerate([Entry(_FILE, 2, standard_input), *streams, Entry(_FOLDER, 1)]))

    def __getitem__(self, descriptor: int) -> Entry:
        if descriptor not in self._open:
            raise Refusal(Errno.BADF)
        return self._open[descriptor]

    def file(self, descriptor: int) -> Entry:
        if (entry := self[descriptor]).kind != _FILE:
            raise Refusal(Errno.ISDIR if entry.is_folder else Errno.SPIPE)
        return entry

    def find(self, folder: int, path: str) -> Entry:
        self._check_folder(folder)
        name = posixpath.normpath(f"/{path.lstrip('/')}")[1:]
        if not name:
            return Entry(_FOLDER, 1)
        if name not in self._files:
            raise Refusal(Errno.NOENT)
        return Entry(_FILE, *self._files[name])

    def add(self, entry: Entry) -> int:
        descriptor = next(n for n in range(ROOT + 1, MOST_OPEN + 1) if n not in self._open)
        if descriptor == MOST_OPEN:
            raise Refusal(Errno.MFILE)
        self._open[descriptor] = entry
        return descriptor

    def close(self, descriptor: int) -> None:
        if self._open.pop(descriptor, None) is None:
            raise Refusal(Errno.BADF)

    def listing(self, folder: int) -> Iterator[bytes]:
        """WASI's `dirent` for each entry, followed by its name."""
        self._check_folder(folder)
        entries = [(".", 1, _FOLDER), ("..", 1, _FOLDER)]
        entries += [(name, inode, _FILE) for name, (inode, _) in self._files.items()]
        for following, (name, inode, kind) in enumerate(entries, 1):
            yield struct.pack("<QQIB3x", following, inode, len(name.encode()), kind) + name.encode()

    def _check_folder(self, descriptor: int) -> None:
        if not self[descriptor].is_folder:
            raise Refusal(Errno.NOTDIR)
