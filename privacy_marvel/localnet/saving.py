"""Writes anvil's chain to a file from which it can go on.

anvil's own `--state` writes in place, so a kill at the wrong moment would lose the whole chain.
"""

from __future__ import annotations

import gzip
import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from privacy_marvel.chain.node import Node
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import write_atomically
from privacy_marvel.localnet.folder import DevnetError

_LEAST_PAUSE = 3.0
_PAUSE_FACTOR = 20  # so that saving a long chain takes a twentieth of the time
_PATIENCE = 600.0
_TRIES = 10
_HEADS = (rb'"number":"?(\w+)', rb'"best_block_number":"?(\w+)')
_log = logging.getLogger(__name__)


@contextmanager
def saving(url: str, file: Path) -> Iterator[None]:
    """Saves at the start, every few seconds, and at the end, for which it stops the mining."""
    with Node(url, timeout=_PATIENCE, attempts=1) as node:
        _save(node, file)
        stop = threading.Event()
        thread = threading.Thread(target=_keep_saving, args=(node, file, stop), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            node.request("evm_setIntervalMining", [0])
            _save(node, file)


def _keep_saving(node: Node, file: Path, stop: threading.Event) -> None:
    pause, saved = _LEAST_PAUSE, ""
    while not stop.wait(pause):
        began = time.monotonic()
        try:
            if (head := node.block().hash) != saved:
                _save(node, file)
                saved = head
        except MarvelError as error:
            _log.warning("The devnet's chain was not saved: %s", error)
        pause = max(_LEAST_PAUSE, _PAUSE_FACTOR * (time.monotonic() - began))


def _save(node: Node, file: Path) -> None:
    """anvil reads its blocks and its accounts apart, so a block in between could tear them."""
    for _ in range(_TRIES):
        before = node.block_number()
        packed = node.request("anvil_dumpState")
        mined = range(before + 1, node.block_number() + 1)
        if any(_has_transactions(node, block) for block in mined):
            continue
        state = gzip.decompress(bytes.fromhex(packed[2:]))
        if len({int(head[1], 0) for each in _HEADS if (head := re.search(each, state))}) == 1:
            write_atomically(file, state, 0o600)
            return
    raise DevnetError("The chain is too busy to be saved just now.")


def _has_transactions(node: Node, block: int) -> bool:
    return bool(node.ask(lambda eth: eth.get_block_transaction_count(block)))
