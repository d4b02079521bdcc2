"""Reputation in fixed point. It starts at 1, so a computer's reputation is also its weight."""

UNIT = 10**6  # a newcomer's reputation, and what one good result earns


def compensation(inclusions: int, good: int, responses: int, weight: int, total: int) -> int:
    """What keeps a proposer's or requester's chance of selection as it was.

    Each response that it includes adds `good / responses` to the others' reputation on average,
    and its own grows in proportion, by at most 1. `weight` and `total` precede the job's updates.
    """
    if total == weight or responses == 0:
        return 0
    return min(UNIT, inclusions * good * weight * UNIT // (responses * (total - weight)))
