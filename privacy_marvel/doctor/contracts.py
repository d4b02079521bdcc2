"""What a deployment's contracts lack, or no longer fit."""

from __future__ import annotations

from privacy_marvel.chain.profiles import ChainProfile
from privacy_marvel.chain.rollups import DataFee
from privacy_marvel.protocol.rules import GasCosts

VERSION_1_FAULTS = {
    "Everyone": (
        "this deployment has version 1 of the contracts. It keeps working, but every deadline is "
        "final, so a chain that halts and fills the gap with empty blocks burns escrows and "
        "slashes seats. Its gas bounds and Chainlink's callback are fixed, so a fork that reprices "
        "gas can break it."
    ),
    "Requesters": (
        "each relayed message costs you its whole prepaid fee, about 6 times a job's gas in all. "
        "Krum gives no result with fewer than 2 x byzantine + 3 valid ones."
    ),
    "Computers": (
        "a flood of cheap jobs can use up your gas money and get you slashed. Under Krum, one "
        "missing seat can let the requester read your result unpaid. A lying requester can take "
        "the bounty ahead of your contest, whose gas you then lose. Others can farm reputation "
        "with small jobs, and any account can claim a pooled point. After you leave, your stake "
        "waits until someone slashes the silent seats of earlier jobs. There are no cohorts, so "
        "a requester that asks again and again can trace your results."
    ),
    "To move": (
        "finish your jobs. A computer then runs `privacy-marvel computer leave --wait`, which "
        "withdraws its stake, and registers on a deployment of version 2. Reputation does not "
        "move. Pooled rewards stay claimable here, so keep this deployment's file."
    ),
}

_PRICES = {
    "compute": "computation, in percent,",
    "byte": "gas for a byte of calldata",
    "write": "gas to change a slot",
    "slot": "gas to fill a slot",
    "account": "gas for a new account",
    "tip": "the least wei a gas above the base fee",
    "data_fee": "the data fee, in wei a byte,",
}


def repricing_warning(assumed: GasCosts, profile: ChainProfile) -> str | None:
    fee = profile.data_fee or DataFee()
    prices = {name: getattr(profile.gas.costs, name) for name in _PRICES}
    prices |= {"tip": profile.least_tip + fee.per_gas, "data_fee": fee.per_byte}
    dearer = [
        f"{_PRICES[name]} is {price:,}, not {getattr(assumed, name):,}"
        for name, price in prices.items()
        if price > getattr(assumed, name)
    ]
    if not dearer:
        return None
    return (
        f"The chain charges more than this deployment allows for: {'; '.join(dearer)}. Relayers "
        "and seats may be repaid less than they spend, and the largest jobs may not fit a "
        "transaction. If that lasts, move to a deployment that was made at these prices."
    )
