"""A long-lived Node process that runs snarkjs. Secrets reach it through its standard input."""

import contextlib
import json
import os
import subprocess
import threading
from pathlib import Path
from typing import Any

from privacy_marvel.errors import MarvelError
from privacy_marvel.toolchain import node_binary, packages, spawn

_SCRIPT = Path(__file__).parent / "js" / "worker.cjs"


class WorkerError(MarvelError):
    """The prover or verifier failed, or the snarkjs process keeps dying."""


class Worker:
    """Serves one call at a time, from any thread. It starts on first use and after a crash."""

    def __init__(self, patience: float = 120) -> None:
        self._patience = patience
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        process = self._process
        return None if process is None else process.pid

    def call(self, method: str, **parameters: Any) -> Any:
        request = json.dumps({"method": method, "parameters": parameters}, default=os.fspath)
        with self._lock:
            line = self._exchange(request) or self._exchange(request)
        if not line:
            raise WorkerError(
                f"The snarkjs process died, or was silent for {self._patience:g} s, twice in a "
                "row. Check that the machine has 500 MB of memory free."
            )
        answer = json.loads(line)
        if "error" in answer:
            raise WorkerError(f"snarkjs failed: {ascii(answer['error'][:300])[1:-1]}.")
        return answer["result"]

    def close(self) -> None:
        with self._lock:
            self._stop()

    def disown(self) -> None:
        """Leave the process to the parent, in a forked child."""
        self._lock, self._process = threading.Lock(), None

    def _exchange(self, request: str) -> bytes | None:
        process = self._process = self._process or _start()
        watchdog = threading.Timer(self._patience, process.kill)
        watchdog.daemon = True
        line = b""
        try:
            watchdog.start()
            if process.stdin and process.stdout:
                with contextlib.suppress(BrokenPipeError):
                    process.stdin.write(request.encode() + b"\n")
                    process.stdin.flush()
                    line = process.stdout.readline()
        finally:
            watchdog.cancel()
            # After Ctrl-C too: the answer still to come would be taken for the next call's.
            if not line.endswith(b"\n"):
                self._stop()
        return line if line.endswith(b"\n") else None

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(BrokenPipeError), process:
                process.kill()


def _start() -> "subprocess.Popen[bytes]":
    # No inherited environment: NODE_OPTIONS could open a debugger on, or dump, a heap of secrets.
    return spawn(
        [node_binary(), "--max-semi-space-size=4", _SCRIPT],
        env={"NODE_PATH": str(packages("prover") / "node_modules")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


shared_worker = Worker()
os.register_at_fork(after_in_child=shared_worker.disown)
