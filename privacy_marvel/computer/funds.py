"""What a computer's own account must be able to pay at short notice."""

from __future__ import annotations

from privacy_marvel.inputs import format_amount
from privacy_marvel.network import Network
from privacy_marvel.protocol.budget import contest_gas
from privacy_marvel.protocol.terms import Terms

_DECLINE_GAS = 150_000
_USUAL_JOB = Terms(committee=10, rewarded=5)  # so that a warning comes before the first seat does


def shortfall(network: Network, address: str) -> str | None:
    """A warning, if the balance is too low. It asks the node the same, whatever the seats."""
    balance, price = network.balance(address), 2 * network.gas_price()
    decline = _DECLINE_GAS * price
    contest = (
        network.deployment.parameters.contest_bond + _dearest_contest(network, address) * price
    )
    if balance >= decline + contest:
        return None
    risk = "a contest's bond and gas, so a cheating requester could go unchallenged"
    if balance < decline or not balance:
        risk = "a decline, so it loses its stake if relayers fail"
    return (
        f"{address} holds {format_amount(balance)} and cannot pay for {risk}. "
        f"Send it at least {format_amount(decline + contest - balance)}."
    )


def _dearest_contest(network: Network, address: str) -> int:
    network.sync()
    held = [
        job.terms
        for job in network.ledger.busy_jobs()
        if job.phase in ("drawn", "revealed") and job.seat_of(address) is not None
    ]
    return max(contest_gas(terms) for terms in (_USUAL_JOB, *held) if not terms.public)
