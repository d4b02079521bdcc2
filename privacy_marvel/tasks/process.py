"""One call in a fresh interpreter, under a time limit.

Unlike a fork, a fresh interpreter holds none of the parent's secrets or locks. Unlike
multiprocessing's spawn, it does not run the user's script again.
"""

import contextlib
import os
import pickle
import selectors
import subprocess
import sys
import time
from pathlib import Path

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_ANSWER_LIMIT = 4 << 20


class Crashed(Exception):
    """The process ended without an answer. A `code` above 128 stands for a signal."""

    def __init__(self, code: int) -> None:
        self.code = code


def call_in_process(call: bytes, time_limit: float) -> bytes:
    """The line that a pickled function returns. Raises TimeoutError or Crashed."""
    deadline = time.monotonic() + time_limit
    child = subprocess.Popen(
        [sys.executable, "-P", _SUPERVISOR],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,  # it must survive a kill of our group, to clean up after it
        env={name: value for name, value in os.environ.items() if not _is_secret(name)},
    )
    lifeline, output = child.stdin, child.stdout
    assert lifeline and output  # noqa: S101, PT018 - both are pipes
    try:
        with contextlib.suppress(BrokenPipeError):  # the exit code tells what happened
            lifeline.write(pickle.dumps((sys.path, call)))
            lifeline.flush()
        answer = _read_line(output.fileno(), deadline)
    finally:
        # A byte as well as the end of the pipe, since a fork of ours may hold it open.
        with contextlib.suppress(BrokenPipeError), lifeline:
            lifeline.write(b"\0")
        output.close()
        child.wait()
    if not answer.endswith(b"\n"):
        raise Crashed(child.returncode)
    return answer


def _read_line(descriptor: int, deadline: float) -> bytes:
    line = b""
    with selectors.DefaultSelector() as selector:
        selector.register(descriptor, selectors.EVENT_READ)
        while not line.endswith(b"\n") and len(line) < _ANSWER_LIMIT:
            remaining = deadline - time.monotonic()
            if remaining <= 0 or not selector.select(remaining):
                raise TimeoutError
            if not (chunk := os.read(descriptor, 1 << 16)):
                break
            line += chunk
    return line


def _is_secret(variable: str) -> bool:
    return "MARVEL" in variable and "PASSWORD" in variable
