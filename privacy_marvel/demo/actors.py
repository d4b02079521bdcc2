"""Participants that break the rules. The SDK's own classes cannot be made to."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.computer.delivery import Delivery, SealedResponse
from privacy_marvel.computer.seat import HeldSeat, envelope_secret
from privacy_marvel.computer.transfers import Transfers
from privacy_marvel.crypto.curve import random_secret
from privacy_marvel.crypto.envelopes import prove_opening, seal_envelopes
from privacy_marvel.errors import WrongStep
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.relay.store import persist
from privacy_marvel.requester import Requester
from privacy_marvel.tasks.primes import count_primes
from privacy_marvel.tasks.results import result_type
from privacy_marvel.wallet import Wallet

_STORE_PATIENCE = 60.0  # seconds


def miscount_primes(below: int) -> int:
    return count_primes(below) + 1 + secrets.randbelow(1000)


def sketch_falsely(network: Network, wallet: Wallet, job: Job, result: NDArray[Any]) -> None:
    """Uploads garbage and keeps `result` to itself, but responds with that result's sketch."""
    seat, terms = HeldSeat(network, wallet, job.id), job.terms
    transfers = Transfers(network, wallet, seat)
    transfers.seal(np.frombuffer(secrets.token_bytes(terms.format.size), np.int32))
    persist(job.id, transfers.upload, _STORE_PATIENCE)
    network.wait_until(lambda: not seat.job.is_preparing)
    if (honest := transfers.sketch()) is None:
        raise WrongStep(f"The upload of {wallet.address} was not accepted in job {job.id}.")
    words = np.frombuffer(result_type(job.task.returns).pack(result), ">i4")
    rows, _ = columns.decrypt(terms, honest.key, columns.encrypt(terms, honest.key, words))
    sums = columns.sums(seat.job.sketch_seed, rows)
    false = Sketch.of(sums, terms.sketch.width, honest.upload, honest.key)
    Delivery(network, wallet, lambda _: None).respond(SealedResponse(seat, false))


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
