"""Buying a computation."""

from privacy_marvel.requester.requester import Requester

__all__ = ["Requester"]
