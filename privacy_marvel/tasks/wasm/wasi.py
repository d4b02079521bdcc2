"""WASI preview 1, in which every call's answer follows from the task alone.

Wasmtime's own shows a program the host's clock, its randomness, and the times and order of its
files. Computers would then disagree, and a result could name its author.
"""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice

from privacy_marvel.tasks.wasm.filesystem import ROOT, Errno, Filesystem, Refusal

MODULE = "wasi_snapshot_preview1"

# Parameters, with i for i32 and I for i64.
_SERVED = {
    **dict.fromkeys(("args_get", "args_sizes_get", "environ_get", "environ_sizes_get"), "ii"),
    **dict.fromkeys(("clock_res_get", "fd_fdstat_get", "fd_fdstat_set_flags"), "ii"),
    **dict.fromkeys(("fd_filestat_get", "fd_prestat_get", "fd_tell", "random_get"), "ii"),
    **dict.fromkeys(("fd_read", "fd_write", "poll_oneoff"), "iiii"),
    **dict.fromkeys(("fd_close", "fd_datasync", "fd_sync"), "i"),
    "clock_time_get": "iIi",
    "fd_advise": "iIIi",
    "fd_pread": "iiiIi",
    "fd_seek": "iIii",
    "fd_prestat_dir_name": "iii",
    "fd_readdir": "iiiIi",
    "path_filestat_get": "iiiii",
    "path_open": "iiiiiIIii",
    "sched_yield": "",
}
_REFUSED = {
    Errno.ROFS: {
        "fd_allocate": "iII",
        "fd_filestat_set_size": "iI",
        "fd_filestat_set_times": "iIIi",
        "fd_pwrite": "iiiIi",
        "path_create_directory": "iii",
        "path_link": "iiiiiii",
        "path_filestat_set_times": "iiiiIIi",
        "path_remove_directory": "iii",
        "path_rename": "iiiiii",
        "path_symlink": "iiiii",
        "path_unlink_file": "iii",
    },
    Errno.NOTSUP: {
        "fd_fdstat_set_rights": "iII",
        "fd_renumber": "ii",
        "proc_raise": "i",
        "sock_accept": "iii",
        "sock_recv": "iiiiii",
        "sock_send": "iiiii",
        "sock_shutdown": "ii",
    },
    Errno.INVAL: {"path_readlink": "iiiiii"},  # nothing is a link
}
_ERRNOS = {name: errno for errno, calls in _REFUSED.items() for name in calls}
SIGNATURES = {
    name: f"{kinds}:i" for calls in (_SERVED, *_REFUSED.values()) for name, kinds in calls.items()
} | {"proc_exit": "i:"}

_EPOCH = 946_684_800 * 10**9  # the start of 2000, in nanoseconds
_TICK = 10**6
_MOST_PARTS = 1024  # of one read, write or poll
_PATH_LIMIT = 4096
_RANDOM_CHUNK = 1 << 20
_ALL_RIGHTS, _WRITE_RIGHT = (1 << 30) - 1, 1 << 6
_CREATE_OR_TRUNCATE, _MUST_BE_FOLDER = 1 | 8, 2


class Exit(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Wasi:
    """One run of a program. `write` gets 1 or 2, and what it printed on that stream."""

    def __init__(
        self,
        module: bytes,
        standard_input: bytes,
        files: Mapping[str, bytes],
        args: Sequence[str],
        write: Callable[[int, memoryview], None],
    ) -> None:
        self._files, self._write = Filesystem(standard_input, files), write
        self._args = [word.encode() + b"\0" for word in ("program", *args)]
        self._task = [module, standard_input, b"".join(self._args)]
        self._task += [part for name in sorted(files) for part in (name.encode(), files[name])]
        self._elapsed, self._draws, self._memory = 0, 0, memoryview(b"")

    def call(self, name: str, memory: memoryview, values: Sequence[int]) -> int:
        """The errno. `memory` holds only for this call, since it may move as it grows."""
        if name in _ERRNOS:
            return int(_ERRNOS[name])
        self._memory, kinds = memory, SIGNATURES[name]
        unsigned = (
            n % (1 << (32 if kind == "i" else 64)) for n, kind in zip(values, kinds, strict=False)
        )
        try:
            getattr(self, f"_{name}")(*unsigned)
        except Refusal as refusal:
            return int(refusal.errno)
        return 0

    def _at(self, address: int, size: int) -> memoryview:
        if address + size > len(self._memory):
            raise Refusal(Errno.FAULT)
        return self._memory[address : address + size]

    def _put(self, address: int, data: bytes) -> None:
        self._at(address, len(data))[:] = data

    def _put_number(self, address: int, number: int, size: int = 4) -> None:
        self._put(address, (number % (1 << 8 * size)).to_bytes(size, "little"))

    def _records(self, layout: str, address: int, count: int) -> list[tuple[int, ...]]:
        if count > _MOST_PARTS:
            raise Refusal(Errno.INVAL)
        return list(struct.iter_unpack(layout, self._at(address, count * struct.calcsize(layout))))

    def _buffers(self, address: int, count: int) -> list[memoryview]:
        return [self._at(*record) for record in self._records("<II", address, count)]

    def _path(self, address: int, size: int) -> str:
        if size > _PATH_LIMIT:
            raise Refusal(Errno.NAMETOOLONG)
        return bytes(self._at(address, size)).decode(errors="surrogateescape")

    def _proc_exit(self, code: int) -> None:
        raise Exit(code)

    def _sched_yield(self) -> None:
        """There is one thread."""

    def _args_sizes_get(self, count: int, size: int) -> None:
        self._put_number(count, len(self._args))
        self._put_number(size, sum(map(len, self._args)))

    def _args_get(self, pointers: int, text: int) -> None:
        for index, word in enumerate(self._args):
            self._put_number(pointers + 4 * index, text)
            self._put(text, word)
            text += len(word)

    def _environ_sizes_get(self, count: int, size: int) -> None:
        self._put_number(count, 0)
        self._put_number(size, 0)

    def _environ_get(self, *_: int) -> None:
        """The environment is empty."""

    def _now(self, clock: int) -> int:
        return self._elapsed + (_EPOCH if clock == 0 else 0)

    def _clock_res_get(self, _: int, out: int) -> None:
        self._put_number(out, _TICK, 8)

    def _clock_time_get(self, clock: int, _: int, out: int) -> None:
        self._elapsed += _TICK
        self._put_number(out, self._now(clock), 8)

    def _poll_oneoff(self, subscriptions: int, events: int, count: int, out: int) -> None:
        """Files are always ready. A sleep moves the clock, and takes no time."""
        waits = [
            (0 if kind else max(0, time - self._now(clock) * (flags & 1)), tag, kind)
            for tag, kind, clock, time, flags in self._records(
                "<QB7xI4xQ8xH6x", subscriptions, count
            )
        ]
        if not waits:
            raise Refusal(Errno.INVAL)
        self._elapsed += (shortest := min(waits)[0])
        due = [struct.pack("<Q2xB21x", tag, kind) for wait, tag, kind in waits if wait == shortest]
        self._put(events, b"".join(due))
        self._put_number(out, len(due))

    @cached_property
    def _seed(self) -> bytes:
        return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in self._task)).digest()

    def _random_get(self, address: int, size: int) -> None:
        buffer = self._at(address, size)
        for start in range(0, size, _RANDOM_CHUNK):
            part = buffer[start : start + _RANDOM_CHUNK]
            part[:] = hashlib.shake_128(self._seed + self._draws.to_bytes(8)).digest(len(part))
            self._draws += 1

    def _fd_prestat_get(self, descriptor: int, out: int) -> None:
        if descriptor != ROOT:
            raise Refusal(Errno.BADF)
        self._put(out, struct.pack("<4xI", 1))

    def _fd_prestat_dir_name(self, descriptor: int, out: int, size: int) -> None:
        if descriptor != ROOT:
            raise Refusal(Errno.BADF)
        self._put(out, b"/"[:size])

    def _fd_fdstat_get(self, descriptor: int, out: int) -> None:
        kind = self._files[descriptor].kind
        self._put(out, struct.pack("<B7xQQ", kind, _ALL_RIGHTS, _ALL_RIGHTS))

    def _fd_filestat_get(self, descriptor: int, out: int) -> None:
        self._put(out, self._files[descriptor].status())

    def _fd_sync(self, descriptor: int, *_: int) -> None:
        self._files[descriptor]  # which must be open; there is nothing to do

    _fd_datasync = _fd_advise = _fd_fdstat_set_flags = _fd_sync

    def _fd_close(self, descriptor: int) -> None:
        self._files.close(descriptor)

    def _fd_read(self, descriptor: int, vectors: int, count: int, out: int) -> None:
        file = self._files.file(descriptor)
        file.position += self._fd_pread(descriptor, vectors, count, file.position, out)

    def _fd_pread(self, descriptor: int, vectors: int, count: int, start: int, out: int) -> int:
        data, done = memoryview(self._files.file(descriptor).data)[start:], 0
        for buffer in self._buffers(vectors, count):
            part = data[done : done + len(buffer)]
            buffer[: len(part)] = part
            done += len(part)
        self._put_number(out, done)
        return done

    def _fd_write(self, descriptor: int, vectors: int, count: int, out: int) -> None:
        if not (stream := self._files[descriptor].stream):
            raise Refusal(Errno.BADF)
        buffers = self._buffers(vectors, count)
        for buffer in buffers:
            self._write(stream, buffer)
        self._put_number(out, sum(map(len, buffers)))

    def _fd_seek(self, descriptor: int, offset: int, whence: int, out: int) -> None:
        file = self._files.file(descriptor)
        starts = (0, file.position, len(file.data))
        if whence >= len(starts) or (position := (starts[whence] + offset) % (1 << 64)) >> 63:
            raise Refusal(Errno.INVAL)
        self._put_number(out, position, 8)
        file.position = position

    def _fd_tell(self, descriptor: int, out: int) -> None:
        self._fd_seek(descriptor, 0, 1, out)

    def _fd_readdir(self, descriptor: int, address: int, size: int, cookie: int, out: int) -> None:
        entries: Iterator[bytes] = islice(self._files.listing(descriptor), cookie % (1 << 32), None)
        self._put(address, listing := b"".join(entries)[:size])
        self._put_number(out, len(listing))

    def _path_filestat_get(self, folder: int, _: int, path: int, size: int, out: int) -> None:
        self._put(out, self._files.find(folder, self._path(path, size)).status())

    def _path_open(self, *values: int) -> None:
        folder, _, path, size, flags, rights, _, _, out = values
        if flags & _CREATE_OR_TRUNCATE or rights & _WRITE_RIGHT:
            raise Refusal(Errno.ROFS)
        entry = self._files.find(folder, self._path(path, size))
        if flags & _MUST_BE_FOLDER and not entry.is_folder:
            raise Refusal(Errno.NOTDIR)
        self._put_number(out, self._files.add(entry))
