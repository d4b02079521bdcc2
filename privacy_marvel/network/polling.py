"""When the local ledger is brought up to date."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import NodeError
from privacy_marvel.errors import MarvelError

_OUTAGE_PATIENCE = 600.0
_log = logging.getLogger(__name__)


class LedgerPoller:
    """Reads the chain on demand or, inside `following`, every `poll` seconds."""

    def __init__(self, ledger: Ledger, poll: float) -> None:
        self.ledger, self.poll = ledger, poll
        self._followers, self._read_at = 0, -math.inf
        self._follower_lock = threading.Lock()
        self._stop_following = threading.Event()

    def sync(self) -> None:
        if not self._followers:
            self._read()

    @contextmanager
    def following(self) -> Iterator[None]:
        """Reads the chain at a fixed pace, and at no other time.

        Otherwise the RPC node could see which block made a computer stop waiting. Threads that
        follow one network share that pace.
        """
        with self._follower_lock:
            if not self._followers:
                self._read()
                stop = self._stop_following = threading.Event()
                threading.Thread(target=self._follow, args=(stop,), daemon=True).start()
            self._followers += 1
        try:
            yield
        finally:
            with self._follower_lock:
                self._followers -= 1
                if not self._followers:
                    self._stop_following.set()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Waits out an outage of the nodes too, for up to ten minutes."""
        began = time.monotonic()
        while True:
            try:
                self.sync()
            except NodeError as error:
                if time.monotonic() - max(began, self._read_at) > _OUTAGE_PATIENCE:
                    raise
                _log.warning("The chain cannot be read just now: %s", error)
            if condition():
                return
            time.sleep(self.poll)

    def _read(self) -> None:
        self.ledger.sync()
        self._read_at = time.monotonic()

    def _follow(self, stop: threading.Event) -> None:
        readable = True
        while not stop.wait(self.poll):
            try:
                self._read()
            except Exception as error:  # if this thread ended, every deadline would pass unseen
                if readable and not stop.is_set():
                    cause = error if isinstance(error, MarvelError) else type(error).__name__
                    _log.warning("The chain cannot be read just now: %s", cause)
                readable = False
            else:
                if not readable:
                    _log.warning("The chain can be read again.")
                readable = True
