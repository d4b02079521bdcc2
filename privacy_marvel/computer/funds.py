"""What a computer's own account must be able to pay at short notice."""

from __future__ import annotations

from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.inputs import format_amount
from privacy_marvel.network import Network
from privacy_marvel.protocol.gas.budget import MARGIN
from privacy_marvel.protocol.terms import Terms

_USUAL_JOB = Terms(committee=10, rewarded=5)  # so that a warning comes before the first seat does


def shortfall(network: Network, address: str) -> str | None:
    """A warning, if the balance is too low. It asks the node the same, whatever the seats."""
    balance, price, profile = (
        network.balance(address),
        network.gas_price(),
        profile_of(network.node),
    )
    dearest = max(profile.contest_cost(terms, price) for terms in _contestable(network, address))
    decline = MARGIN * profile.decline_cost(price)
    contest = network.deployment.parameters.contest_bond + MARGIN * dearest
    if balance >= decline + contest:
        return None
    risk = "a contest's bond and gas, so a cheating requester could go unchallenged"
    if balance < decline or not balance:
        risk = "a decline, so it loses its stake if relayers fail"
    return (
        f"{address} holds {format_amount(balance)} and cannot pay for {risk}. "
        f"Send it at least {format_amount(decline + contest - balance)}."
    )


def _contestable(network: Network, address: str) -> list[Terms]:
    network.sync()
    held = [
        job.terms
        for job in network.ledger.busy_jobs()
        if job.phase in ("drawn", "revealed") and job.seat_of(address) is not None
    ]
    return [terms for terms in (_USUAL_JOB, *held) if not terms.public]
