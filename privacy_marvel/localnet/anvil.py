"""A local chain with the limits of a live one."""

from __future__ import annotations

import queue
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from privacy_marvel.chain.node import Node, NodeError
from privacy_marvel.toolchain import anvil_binary, spawn

BLOCK_GAS_LIMIT = 60_000_000
_START_PATIENCE = 60.0
_LISTENING = "Listening on "


@contextmanager
def anvil(
    block_time: float | None = None,
    *,
    timestamp: int | None = None,
    chain_id: int | None = None,
    history: bool = True,
    port: int = 0,
    state: Path | None = None,
) -> Iterator[str]:
    """Yields the URL of a new anvil, which mines at once or every `block_time` seconds.

    Without `history` it keeps logs but no old states, and so stays quick over thousands of blocks.
    It goes on from `state`, a chain that was saved.
    """
    options = {
        "--block-time": block_time,
        "--timestamp": timestamp,
        "--chain-id": chain_id,
        "--load-state": state,
    }
    with tempfile.TemporaryDirectory(
        prefix="privacy-marvel-anvil-", ignore_cleanup_errors=True
    ) as old_states:
        argv = [str(anvil_binary()), "--host", "127.0.0.1", "--port", str(port), "--color", "never"]
        argv += [
            "--enable-tx-gas-limit",
            "--gas-limit",
            str(BLOCK_GAS_LIMIT),
            "--cache-path",
            old_states,
        ]
        argv += [f"{option}={value}" for option, value in options.items() if value is not None]
        argv += [] if history else ["--prune-history"]
        process = spawn(
            argv,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        news: queue.SimpleQueue[str] = queue.SimpleQueue()
        reader = threading.Thread(target=_watch, args=(process.stdout, news), daemon=True)
        reader.start()
        try:
            url = _await_url(news, _START_PATIENCE * (10 if state else 1))
            with Node(url) as node:
                node.request("anvil_setLoggingEnabled", [False])
            yield url
        finally:
            process.kill()
            process.wait()
            reader.join(timeout=5)
            if process.stdout and not reader.is_alive():
                process.stdout.close()


def _watch(output: Iterable[str], news: queue.SimpleQueue[str]) -> None:
    """Reports anvil's port, or its last lines if it exits, and keeps its pipe from filling."""
    last: deque[str] = deque(maxlen=3)
    for line in output:
        last.append(line.strip())
        if line.startswith(_LISTENING):
            news.put(line.strip())
    news.put(" ".join(last))


def _await_url(news: queue.SimpleQueue[str], patience: float) -> str:
    try:
        line = news.get(timeout=patience)
    except queue.Empty:
        raise NodeError(f"anvil did not start within {patience:g} s.") from None
    if not line.startswith(_LISTENING):
        raise NodeError(f"anvil did not start: {line}")
    return "http://" + line.removeprefix(_LISTENING)
