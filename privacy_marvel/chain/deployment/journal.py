"""What a deployment has signed so far, so that a killed one goes on where it stopped."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_json, write_atomically
from privacy_marvel.protocol.rules import GasCosts

_VERSION = 1


class Journal:
    """What was measured, the nonce that each group starts at, and each contract's signed hashes.

    Entries are only hints, to be looked up on the chain. Without a path, they stay in memory.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._nonces: dict[str, int] = {}
        self._hashes: dict[str, list[str]] = {}
        self._block_times: dict[str, float] = {}
        self._gas: dict[str, GasCosts] = {}
        if path and path.exists():
            self._load(path)

    def block_time(self, chain_id: int, measure: Callable[[], float | None]) -> float | None:
        """As the deployment's first run found it, since the windows must come out the same."""
        if not self._has_started(chain_id) and (seconds := measure()):
            self._block_times[str(chain_id)] = seconds
        return self._block_times.get(str(chain_id))

    def gas_costs(self, chain_id: int, measure: Callable[[], GasCosts]) -> GasCosts:
        """As the first run found them, too."""
        if not self._has_started(chain_id) or str(chain_id) not in self._gas:
            self._gas[str(chain_id)] = measure()
        return self._gas[str(chain_id)]

    def nonce(self, key: str) -> int | None:
        return self._nonces.get(key)

    def hashes(self, key: str) -> list[str]:
        return list(self._hashes.get(key, ()))

    def reserve(self, key: str, nonce: int) -> None:
        self._nonces[key] = nonce
        self._save()

    def remember(self, key: str, transaction: str) -> None:
        self._hashes.setdefault(key, []).append(transaction)
        self._save()

    def discard(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)

    def _has_started(self, chain_id: int) -> bool:
        return any(key.startswith(f"{chain_id} ") for key in self._nonces)

    def _save(self) -> None:
        if self._path:
            table = {"version": _VERSION, "nonces": self._nonces, "hashes": self._hashes}
            table["block_times"] = self._block_times
            table["gas"] = {key: asdict(costs) for key, costs in self._gas.items()}
            write_atomically(self._path, json.dumps(table, indent=2) + "\n")

    def _load(self, path: Path) -> None:
        try:
            table = read_json(path)
            self._nonces = {key: int(nonce) for key, nonce in table["nonces"].items()}
            self._hashes = {key: list(map(str, found)) for key, found in table["hashes"].items()}
            self._block_times = {key: float(s) for key, s in table.get("block_times", {}).items()}
            self._gas = {key: GasCosts(**costs) for key, costs in table.get("gas", {}).items()}
            readable = table["version"] == _VERSION
            readable &= all(0 < seconds < math.inf for seconds in self._block_times.values())
        except (KeyError, TypeError, ValueError, AttributeError):
            readable = False
        if not readable:
            raise InputError(
                f"{printable(path)} is no deployment journal that this release can read. "
                "Move it away to deploy from the start."
            )
