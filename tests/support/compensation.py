"""The paper's reputation-change equation, against which the Registry is tested."""

from privacy_marvel.protocol.reputation import UNIT


def compensation(inclusions: int, good: int, responses: int, weight: int, total: int) -> int:
    """What keeps a proposer's or requester's chance of selection as it was.

    Each response that it includes adds `good / responses` to the others' reputation on average,
    and its own grows in proportion, by at most 1. `weight` and `total` precede the job's updates.
    """
    if total == weight or responses == 0:
        return 0
    return min(UNIT, inclusions * good * weight * UNIT // (responses * (total - weight)))
