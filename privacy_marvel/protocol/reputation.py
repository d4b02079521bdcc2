"""Reputation in fixed point. It starts at 1, so a computer's reputation is also its weight."""

UNIT = 10**6  # a newcomer's reputation, and what one good result earns
