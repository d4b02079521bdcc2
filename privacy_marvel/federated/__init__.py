"""Federated learning in which each round is a private job."""

from importlib import import_module
from typing import TYPE_CHECKING

from privacy_marvel.federated.checkpoint import read_model
from privacy_marvel.federated.trainer import Trainer

if TYPE_CHECKING:
    from privacy_marvel.federated.training import Round, Training

__all__ = ["Round", "Trainer", "Training", "read_model"]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> object:
        # A trainer's process is started for every round, and has no use for the chain libraries.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.training"), name)
