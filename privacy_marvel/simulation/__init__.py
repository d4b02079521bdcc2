"""Thousands of jobs off chain, on the protocol's own selection and rating."""

from privacy_marvel.simulation.dealing import Network
from privacy_marvel.simulation.farming import Farm, FarmingPrice, farming_price
from privacy_marvel.simulation.market import Market, Snapshot, simulate
from privacy_marvel.simulation.report import check_plot, milestones, save_plot, to_csv

__all__ = [
    "Farm",
    "FarmingPrice",
    "Market",
    "Network",
    "Snapshot",
    "check_plot",
    "farming_price",
    "milestones",
    "save_plot",
    "simulate",
    "to_csv",
]
