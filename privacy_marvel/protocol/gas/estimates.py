"""What a job that goes well usually takes. Unlike the budget's bounds, these can be exceeded."""

from __future__ import annotations

from privacy_marvel.protocol.gas.budget import contest_gas, tree_height
from privacy_marvel.protocol.gas.tariffs import response_tariff, settlement_tariff
from privacy_marvel.protocol.terms import Terms

_TASK_BYTE = 25  # gas for calldata and for the event


def own_gas(terms: Terms, task_size: int, registered: int, *, is_later_round: bool = False) -> int:
    """Of every step that a requester takes itself, fitted to measured jobs."""
    costs, seats = terms.rules.gas, terms.committee
    opening = costs.gas(58_000, 2, 6) + costs.gas(0, 0, 2) * bool(terms.booking or terms.rounds)
    steps = [max(opening + _TASK_BYTE * task_size, 21_000 + costs.byte * task_size)]
    drawing = 40_000 + seats * 2200 * tree_height(registered)
    if is_later_round:
        steps.append(costs.gas(75_000 + 4000 * seats, 0, 3))
    else:
        steps.append(costs.gas(drawing + (0 if terms.public else 37_000 * seats), 2, 2))
    if terms.public:
        return sum(steps) + contest_gas(terms) * 2 // 3 + costs.gas(30_000 * terms.rewarded)
    steps.append(costs.gas(70_000 + 3000 * seats, 2))  # the reveal
    steps.append(costs.gas(58_000 + 1500 * seats, 2))  # the close
    if terms.pooled:
        steps.append(costs.gas(130_000 + 22_000 * terms.rewarded, 0, 4))
    steps += [costs.gas(40_000 + 1000 * seats, 2)] * (terms.has_inputs + terms.is_large)
    return sum(steps)


def usual_fees(terms: Terms, base_fee: int) -> int:
    """What the job pays others in wei, for one batch of responses and one of claims."""
    costs, seats, size = terms.rules.gas, terms.committee, terms.response_size
    if terms.rules.version == 1:  # each message costs its whole fee
        return (seats + terms.rewarded) * terms.relay_fee
    if terms.public:
        return seats * costs.wei(costs.gas(50_000 + 25 * size, 2), size, base_fee)
    claims = 0 if terms.pooled else terms.rewarded
    settling = settlement_tariff(costs, base_fee, claims, nodes=2 * claims)
    return response_tariff(costs, base_fee, seats, size) + settling
