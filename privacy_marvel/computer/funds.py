"""What a computer's own account must be able to pay at short notice."""

from __future__ import annotations

from privacy_marvel.inputs import format_amount
from privacy_marvel.network import Network

_DECLINE_GAS = 150_000
_CONTEST_GAS = 1_000_000  # ten seats and short results take far less; the largest jobs, more


def shortfall(network: Network, address: str) -> str | None:
    """A warning, if the balance is too low. It asks the node the same, whatever the seats."""
    balance, price = network.balance(address), 2 * network.gas_price()
    decline = _DECLINE_GAS * price
    contest = network.deployment.parameters.contest_bond + _CONTEST_GAS * price
    if balance >= decline + contest:
        return None
    risk = "a contest's bond and gas, so a cheating requester could go unchallenged"
    if balance < decline or not balance:
        risk = "a decline, so it loses its stake if relayers fail"
    return (
        f"{address} holds {format_amount(balance)} and cannot pay for {risk}. "
        f"Send it at least {format_amount(decline + contest - balance)}."
    )
