"""The protocol's rules as pure functions: terms, selection, rating, reputation and economics."""

from privacy_marvel.protocol.economics import (
    minimum_escrow,
    minimum_reward,
    rational_majority_probability,
    smallest_committee,
)
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.targets import TooFewResults, find_target
from privacy_marvel.protocol.terms import Parameters, Terms, Windows
from privacy_marvel.protocol.vectors import VectorFormat

__all__ = [
    "GasCosts",
    "Parameters",
    "Terms",
    "TooFewResults",
    "VectorFormat",
    "Windows",
    "find_target",
    "minimum_escrow",
    "minimum_reward",
    "rational_majority_probability",
    "smallest_committee",
]
