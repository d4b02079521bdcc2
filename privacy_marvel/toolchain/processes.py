"""Child processes that never outlive Python.

Every child joins the process group of one small shell, which waits on a pipe that only this
process holds open. However Python ends, the pipe closes and the shell kills its group. Unlike
Linux's parent-death signal, this is not tied to the thread that started the child.
"""

import os
import subprocess
import threading
from collections.abc import Sequence
from typing import Any


class _Guard:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._shell: subprocess.Popen[bytes] | None = None

    def group(self) -> int:
        with self._lock:
            if self._shell is None or self._shell.poll() is not None:
                self._shell = subprocess.Popen(
                    ["/bin/sh", "-c", "trap '' HUP INT TERM; read -r _; kill -s KILL 0"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    process_group=0,
                )
            return self._shell.pid

    def disown(self) -> None:
        """Let go of the pipe in a forked child, which would keep its parent's children alive."""
        if self._shell is not None and self._shell.stdin is not None:
            self._shell.stdin.close()
        self._lock, self._shell = threading.Lock(), None


_guard = _Guard()
os.register_at_fork(after_in_child=_guard.disown)


def spawn(argv: Sequence[str | os.PathLike[str]], **options: Any) -> "subprocess.Popen[Any]":
    """Start a child that is killed, with its own children, when Python exits or is killed.

    `options` are those of `subprocess.Popen`. The child is outside the terminal's foreground
    group: Ctrl-C reaches Python alone, which can then stop it in good order.
    """
    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen(argv, process_group=_guard.group(), **options)
