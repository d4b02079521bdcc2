"""Federated learning in which each round is a private job."""

from typing import TYPE_CHECKING

from privacy_marvel.federated.checkpoint import read_model
from privacy_marvel.federated.trainer import Trainer
from privacy_marvel.lazy import loader

if TYPE_CHECKING:
    from privacy_marvel.federated.training import Round, Training

__all__ = ["Round", "Trainer", "Training", "read_model"]

# A trainer's process is started for every round, and has no use for the chain libraries.
_HOMES = {"Round": "training", "Training": "training"}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # or type checkers would accept any name
    __getattr__ = loader(__name__, _HOMES)
