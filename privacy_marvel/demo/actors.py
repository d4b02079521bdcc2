"""Participants that break the rules. The SDK's own classes cannot be made to."""

from __future__ import annotations

import secrets

from privacy_marvel.computer.seat import envelope_secret
from privacy_marvel.crypto.curve import random_secret
from privacy_marvel.crypto.envelopes import prove_opening, seal_envelopes
from privacy_marvel.errors import WrongStep
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.requester import Requester
from privacy_marvel.tasks.primes import count_primes
from privacy_marvel.wallet import Wallet


def miscount_primes(below: int) -> int:
    return count_primes(below) + 1 + secrets.randbelow(1000)


def reveal_wrong_good_set(network: Network, wallet: Wallet, job: Job) -> None:
    """Hands out the rewards to responses outside the true good set."""
    requester = Requester(network, wallet)
    rating = requester.rate(job)
    others = [index for index in range(job.responses) if index not in rating.good]
    bitmap = sum(1 << index for index in others[: job.terms.rewarded])
    reveal(network, wallet, job, bitmap, rating.earns_reputation, requester.key(job))


def reveal_junk_envelopes(network: Network, wallet: Wallet, job: Job) -> None:
    """Posts the right good set, but no key with which to check it."""
    rating = Requester(network, wallet).rate(job)
    reveal(network, wallet, job, rating.bitmap, rating.earns_reputation, random_secret())


def reveal(
    network: Network, wallet: Wallet, job: Job, good: int, earns_reputation: bool, key: int
) -> None:
    record = network.ledger.job(job.id)
    envelopes = seal_envelopes(record.ref.context, key, [seat.public_key for seat in record.seats])
    network.send(wallet, network.calls.reveal(record, good, earns_reputation, envelopes))


def contest_regardless(network: Network, wallet: Wallet, job: Job) -> None:
    """Contests a reveal without checking it, say to make the results public."""
    record = network.ledger.job(job.id)
    seat, secret = record.seat_of(wallet.address), envelope_secret(network, wallet)
    if seat is None or record.envelopes is None:
        raise WrongStep(f"{wallet.address} has no envelope in job {job.id}.")
    opening = prove_opening(record.ref.context, record.envelopes, seat, secret)
    network.send(wallet, network.calls.contest(record, seat, opening))
