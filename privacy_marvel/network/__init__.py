"""A connection to a deployment, and what computers and requesters share on it."""

from privacy_marvel.network.network import Network, connect

__all__ = ["Network", "connect"]
