"""Handing messages to relayers, so that a computer's account never touches them."""

from privacy_marvel.relay.client import RelayerClient
from privacy_marvel.relay.errors import RelayerError, Undelivered
from privacy_marvel.relay.relayers import Relayers
from privacy_marvel.relay.wire import RelayerStatus

__all__ = ["RelayerClient", "RelayerError", "RelayerStatus", "Relayers", "Undelivered"]
