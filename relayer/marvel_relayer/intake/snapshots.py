"""The snapshot of the ledger that new clients start from."""

from __future__ import annotations

import math
import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from marvel_relayer.intake.refusals import Refusal
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.errors import InputError
from privacy_marvel.inputs.files import atomic_file

_LIFETIME = 3600.0  # seconds; a client reads the blocks since then from its own node


class SnapshotFile:
    """Written when it is first asked for, and at most once an hour after that."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._written = ledger, -math.inf
        self._folder: TemporaryDirectory[str] | None = None
        self._writing = threading.Lock()

    def path(self) -> Path:
        if not self._writing.acquire(timeout=1):
            raise Refusal("busy", "The relayer is writing its snapshot. Try again shortly.")
        try:
            self._folder = self._folder or TemporaryDirectory(prefix="marvel-relayer-")
            path = Path(self._folder.name, "snapshot")
            if time.monotonic() - self._written > _LIFETIME:
                with atomic_file(path) as file:
                    self._ledger.export(file)
                self._written = time.monotonic()
        except (InputError, OSError):
            raise Refusal("not_found", "The relayer has no room for a snapshot.") from None
        finally:
            self._writing.release()
        return path
