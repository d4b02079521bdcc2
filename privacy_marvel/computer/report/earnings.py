"""What a computer has earned, and has yet to claim, from the local ledger alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.computer.notes import RegistryNotes
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.network import Network
from privacy_marvel.wallet import Wallet


@dataclass
class Earnings:
    """In wei."""

    direct: int = 0  # rewards that jobs paid
    pooled: int = 0  # taken out of pools, less the relayers' fees
    bounties: int = 0
    claimable: int = 0  # from jobs
    in_pools: int = 0
    withheld: int = 0  # claimable, at the price of naming an author

    def add(self, seat: HeldSeat, ledger: Ledger) -> None:
        job = seat.job
        reward = job.terms.reward
        if job.seats[seat.index].address in job.paid:
            self.direct += reward
        if seat.index in job.challengers and _bounty_winner(ledger, job.id) == seat.index:
            self.bounties += job.terms.bounty
        if not seat.has_secrets:
            return
        if job.unclaimed and not seat.is_settled:
            due = seat.settlement_due
            self.claimable += reward * (due == "claim" or (due == "release" and job.pays_releases))
            self.withheld += reward * (seat.withholds_claim and seat.is_in_time("claim"))
        if payout := payout_of(seat):
            self.pooled += int(payout["received"])
        elif seat.pool:
            self.in_pools += reward

    def report(self) -> dict[str, str]:
        totals = {
            "earned": self.direct + self.pooled + self.bounties,
            "unclaimed": self.claimable + self.in_pools + self.withheld,
        }
        return {name: str(wei) for name, wei in (totals | asdict(self)).items()}


def payout_of(seat: HeldSeat) -> dict[str, Any] | None:
    """Where its pooled reward went, once it is claimed."""
    if (claim := seat.pool_claim("reward")) is None:
        return None
    received = seat.job.terms.reward - claim.args["fee"]
    return {"job": seat.job.id, "address": claim.args["payout"], "received": str(received)}


def pooled_payouts(network: Network, wallet: Wallet) -> list[dict[str, Any]]:
    """The wallet's own fresh addresses that were paid. Asking for their balances would show the
    node that they belong together, so what has left them since is not known."""
    return [
        payout
        for seat in _pooled_seats(network, wallet)
        if (payout := payout_of(seat)) and payout["address"] == seat.fresh_payout
    ]


def waiting_in_pools(network: Network, wallet: Wallet) -> list[dict[str, Any]]:
    return [
        {"job": seat.job.id, "reward": str(seat.job.terms.reward), "cover": seat.pool_cover}
        for seat in _pooled_seats(network, wallet)
        if seat.has_pooled_reward
    ]


def _pooled_seats(network: Network, wallet: Wallet) -> Iterator[HeldSeat]:
    network.sync()
    notes = RegistryNotes(network, wallet)
    for job in network.ledger.seats_of(wallet.address, "pooled"):
        if (seat := HeldSeat(network, wallet, job, notes)).has_secrets:
            yield seat


def _bounty_winner(ledger: Ledger, job: int) -> int | None:
    """The first contest that had the job rated. In version 1, a junk envelope wins it too."""
    must_rate = ledger.job(job).has_notices
    contests = (event.args for event in ledger.events_of(job, "Contested"))
    won = (each["seat"] for each in contests if each["upheld"] and (each["key"] or not must_rate))
    return next(won, None)
