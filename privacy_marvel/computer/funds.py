"""What a computer's own account must be able to pay at short notice."""

from __future__ import annotations

from privacy_marvel.chain.profiles import ChainProfile, profile_of
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.network import Network
from privacy_marvel.protocol.gas.budget import MARGIN, tree_height
from privacy_marvel.protocol.terms import Terms

_USUAL_JOB = Terms(committee=10, rewarded=5)  # so that a warning comes before the first seat does
_EXCUSE_GAS = 60_000  # beside its storage
_RESERVE_MARGIN = 3  # a transaction offers twice the base fee, which may rise meanwhile


def shortfall(network: Network, address: str) -> str | None:
    """A warning, if the balance is too low. It asks the node the same, whatever the seats."""
    balance, price, profile = (
        network.balance(address),
        network.gas_price(),
        profile_of(network.node),
    )
    resting = _is_resting(network, address)
    least = least_balance(network, profile, price, resting=resting)
    needed = least + _contest_reserve(network, address, profile, price)
    if balance >= needed:
        return None
    if balance and balance >= least:
        risk = "a contest's bond and gas, so a cheating requester could go unchallenged"
    elif resting:
        risk = "its return to the draws, so it goes on resting"
    elif 0 < excuse_reserve(network, profile, price) <= balance:
        risk = "a decline, so it has to excuse itself if relayers fail"
    else:
        risk = "a decline, so it loses its stake if relayers fail"
    return (
        f"{address} holds {rounded_amount(balance)} and cannot pay for {risk}. "
        f"Send it at least {rounded_amount(needed - balance, up=True)}."
    )


def working_balance(network: Network, address: str) -> int:
    """Enough for no `shortfall`, even if the price of gas doubles."""
    price, profile = 2 * network.gas_price(), profile_of(network.node)
    least = least_balance(network, profile, price, resting=_is_resting(network, address))
    return least + _contest_reserve(network, address, profile, price)


def least_balance(network: Network, profile: ChainProfile, price: int, *, resting: bool) -> int:
    """For a decline and then an excuse, after a `resume`, which costs no more than the excuse."""
    reserves = (1 + resting) * excuse_reserve(network, profile, price)
    return reserves + MARGIN * profile.decline_cost(price)


def excuse_reserve(network: Network, profile: ChainProfile, price: int) -> int:
    """The wei that an account must hold to send `excuse`, which version 1 does not have."""
    if network.deployment.version == 1:
        return 0
    levels = tree_height(network.ledger.registrations)
    gas = profile.gas.costs.gas(_EXCUSE_GAS, 2 + levels, 1 + spare_slots(network))
    gas += max(profile.gas.margin, spare_slots(network) * profile.gas.costs.slot)
    return profile.cost(gas, 4, _RESERVE_MARGIN * price)


def spare_slots(network: Network) -> int:
    """What a change of weight also fills if a job is requested while it is on its way."""
    return 2 * tree_height(network.ledger.registrations)


def _is_resting(network: Network, address: str) -> bool:
    network.sync()
    record = network.ledger.computers.get(address)
    return record is not None and record.status == "resting"


def _contest_reserve(network: Network, address: str, profile: ChainProfile, price: int) -> int:
    dearest = max(profile.contest_cost(terms, price) for terms in _contestable(network, address))
    return network.deployment.parameters.contest_bond + MARGIN * dearest


def _contestable(network: Network, address: str) -> list[Terms]:
    held = [
        job.terms
        for job in network.ledger.busy_jobs()
        if job.phase != "convicted" and not job.is_final and job.seat_of(address) is not None
    ]
    return [terms for terms in (_USUAL_JOB, *held) if not terms.public]
