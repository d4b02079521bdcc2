"""The program that a task's process starts as. It imports only the standard library.

It reads a call from standard input and forks a worker, which answers on standard output.
Standard input then stays open as a lifeline: once it closes, because the parent gave up or
died, the worker and all that it started are killed, even in the middle of native code.
Until then, a byte on it can pause them, and another lets them go on.
"""

import contextlib
import os
import pickle
import signal
import sys
import threading
import traceback
from typing import NoReturn

PAUSE, RESUME = b"p", b"r"


def main() -> NoReturn:
    sys.path[:] = pickle.loads(_read(int.from_bytes(_read(8))))  # noqa: S301 - our parent's
    call = _read(int.from_bytes(_read(8)))
    worker = os.fork()
    if worker == 0:
        _work(call)
    with contextlib.suppress(OSError):  # both set the group, so that neither waits for the other
        os.setpgid(worker, worker)
    threading.Thread(target=_watch_lifeline, args=(worker,), daemon=True).start()
    _, status = os.waitpid(worker, 0)
    _kill_group(worker)
    code = os.waitstatus_to_exitcode(status)
    os._exit(code if code >= 0 else 128 - code)


def _read(size: int) -> bytes:
    """Without a buffer, which would swallow what follows on the lifeline."""
    data = bytearray()
    while len(data) < size and (chunk := os.read(0, min(size - len(data), 1 << 16))):
        data += chunk
    return bytes(data)


def _work(call: bytes) -> NoReturn:
    code = 1
    try:
        os.setpgid(0, 0)
        answer = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # what a task prints must not mix with its answer
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        returned = pickle.loads(call)()  # noqa: S301
        sys.stdout.flush()
        sys.stderr.flush()
        answer.writelines([len(returned).to_bytes(8), returned])
        answer.flush()
        code = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)  # waits for no thread that the task left behind


def _watch_lifeline(worker: int) -> None:
    signals = {PAUSE: signal.SIGSTOP, RESUME: signal.SIGCONT}
    while (order := os.read(0, 1)) in signals:
        with contextlib.suppress(OSError):
            os.killpg(worker, signals[order])
    _kill_group(worker)


def _kill_group(worker: int) -> None:
    with contextlib.suppress(OSError):
        os.killpg(worker, signal.SIGKILL)


if __name__ == "__main__":
    main()
