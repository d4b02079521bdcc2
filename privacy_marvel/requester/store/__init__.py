"""A requester's dealings with a store: booking it, sharing inputs and collecting uploads."""
