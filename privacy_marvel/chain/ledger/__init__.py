"""The protocol's state, rebuilt locally from its events."""

from privacy_marvel.chain.ledger.ledger import Ledger

__all__ = ["Ledger"]
