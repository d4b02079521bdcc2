"""The privacy that a trainer has spent, in a file that outlives its processes.

Gaussian noise composes exactly: rounds with the multipliers z1, z2, ... are as one round with
1 / sqrt(sum of 1 / z**2). So a round only adds to a sum, and need not load the accountant.
"""

from __future__ import annotations

import json
import logging
import math
import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_json, write_atomically

FORMAT, VERSION = "privacy-marvel-privacy-spent", 1

_SENSITIVITY = 2  # clips: other data can turn a clipped update into its opposite
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Budget:
    path: Path
    delta: float
    most: float = math.inf  # for the sum of 1 / z**2

    @classmethod
    def of(cls, path: Path, epsilon: float | None, delta: float, multiplier: float) -> Budget:
        budget = cls(path, delta)
        if epsilon is not None:
            least = _SENSITIVITY * float(_accountant().get_sigma_gaussian(epsilon, delta))
            if multiplier < least:
                raise InputError(
                    f"One round would spend more than `max_epsilon`. Raise that, or raise "
                    f"`noise_multiplier` to {math.ceil(least * 1000) / 1000:g} or more."
                )
            budget = cls(path, delta, least**-2)
        budget._read()
        return budget

    def spend(self, multiplier: float) -> None:
        """On disk before the data is read, so that no crash can leave a round uncounted."""
        from filelock import FileLock

        with FileLock(f"{self.path}.lock"):
            if (total := self._read() + multiplier**-2) > self.most:
                _log.warning("The privacy budget in %s is spent.", printable(self.path))
                raise InputError("Another round would spend more privacy than `max_epsilon`.")
            document = {"format": FORMAT, "version": VERSION, "spent": total}
            write_atomically(self.path, json.dumps(document) + "\n", mode=0o600)

    def epsilon(self) -> float:
        if not (total := self._read()):
            return 0.0
        return float(_accountant().get_epsilon_gaussian(total**-0.5 / _SENSITIVITY, self.delta))

    def _read(self) -> float:
        if not os.path.lexists(self.path):
            return 0.0
        match read_json(self.path):
            case {"format": kind, "version": version, "spent": float(spent)} if (
                kind == FORMAT and version == VERSION and spent >= 0
            ):
                return spent
        raise InputError(
            f"{printable(self.path)} is damaged, or of a newer release, so the privacy that was "
            "spent is unknown. Restore it from a copy, or upgrade privacy-marvel."
        )


def _accountant() -> Any:
    try:
        return import_module("dp_accounting")
    except ImportError:
        raise InputError(
            "Counting privacy needs dp-accounting: pip install 'privacy-marvel[federated]'."
        ) from None
