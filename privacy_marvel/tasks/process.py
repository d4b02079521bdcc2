"""One call in a fresh interpreter, under a time limit.

Unlike a fork, a fresh interpreter holds none of the parent's secrets or locks. Unlike
multiprocessing's spawn, it does not run the user's script again.
"""

import contextlib
import os
import pickle
import selectors
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import IO, ClassVar, Self

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.vectors import MAX_SIZE
from privacy_marvel.tasks.supervisor import PAUSE, RESUME

OVER_MEMORY = 86  # the exit code of a process whose module outgrew its limit

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_ANSWER_LIMIT = MAX_SIZE + 1024
_ERRORS_KEPT = 1 << 14
_GLANCE = 0.1  # seconds between two looks at whether to pause


class MachineLimit(InputError):
    """A failure that another machine might not have. It fails all of a packed task's inputs, since
    a list of those that got through would measure this machine, and so name it."""


class Crashed(Exception):
    """The process ended without an answer. A `code` above 128 stands for a signal."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class Usage:
    """What a task took, without starting its process and compiling its module."""

    LAYOUT: ClassVar = struct.Struct(">dQQ")

    seconds: float = 0
    fuel: int = 0
    memory: int = 0  # bytes of a module's memory

    def pack(self) -> bytes:
        return self.LAYOUT.pack(*astuple(self))

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        return cls(*cls.LAYOUT.unpack(packed))


def call_in_process(
    call: bytes,
    time_limit: float,
    must_wait: Callable[[], bool] = bool,
    errors: bytearray | None = None,
) -> bytes:
    """The bytes that a pickled function returns. Raises TimeoutError or Crashed.

    The process is paused for as long as it `must_wait`, and its time runs on. Given `errors`, the
    end of what it prints goes there, and not to standard error.
    """
    deadline = time.monotonic() + time_limit
    child = subprocess.Popen(
        [sys.executable, "-P", _SUPERVISOR],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if errors is None else subprocess.PIPE,
        start_new_session=True,  # it must survive a kill of our group, to clean up after it
        env={name: value for name, value in os.environ.items() if not _is_secret(name)},
    )
    lifeline, output = child.stdin, child.stdout
    assert lifeline and output  # noqa: S101, PT018 - both are pipes
    is_paused, reader = False, None
    if errors is not None:
        reader = threading.Thread(target=_keep_end, args=(child.stderr, errors), daemon=True)
        reader.start()

    def send(data: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # the exit code tells what happened
            lifeline.write(data)
            lifeline.flush()

    def pace() -> None:
        nonlocal is_paused
        if must_wait() != is_paused:
            is_paused = not is_paused
            send(PAUSE if is_paused else RESUME)

    try:
        for part in (pickle.dumps(sys.path), call):
            send(len(part).to_bytes(8))
            send(part)
        answer = _read_answer(output.fileno(), deadline, pace)
    finally:
        # A byte as well as the end of the pipe, since a fork of ours may hold it open.
        with contextlib.suppress(BrokenPipeError), lifeline:
            lifeline.write(b"\0")
        output.close()
        child.wait()
        if reader:
            reader.join(1)  # a process that left the task's group may still hold the pipe
    if answer is None:
        raise Crashed(child.returncode)
    return answer


def _read_answer(descriptor: int, deadline: float, meanwhile: Callable[[], None]) -> bytes | None:
    """It follows its length, in eight bytes. None if it is cut short or too long."""
    data = bytearray()
    with selectors.DefaultSelector() as selector:
        selector.register(descriptor, selectors.EVENT_READ)
        while len(data) < 8 + (size := int.from_bytes(data[:8])):
            if size > _ANSWER_LIMIT:
                return None
            meanwhile()
            if (remaining := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            if not selector.select(min(remaining, _GLANCE)):
                continue
            if not (chunk := os.read(descriptor, 1 << 16)):
                return None
            data += chunk
    return bytes(memoryview(data)[8 : 8 + size])


def _keep_end(pipe: IO[bytes], kept: bytearray) -> None:
    with pipe:
        while chunk := os.read(pipe.fileno(), 1 << 16):
            kept[:] = (kept + chunk)[-_ERRORS_KEPT:]


def _is_secret(variable: str) -> bool:
    return "MARVEL" in variable and "PASSWORD" in variable
