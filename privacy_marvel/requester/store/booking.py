"""Which jobs need a store, and which store takes them at what price."""

from __future__ import annotations

from dataclasses import replace

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.errors import InputError, JobTooLarge
from privacy_marvel.inputs import format_amount
from privacy_marvel.network import Network
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.large.pieces import store_price, stored_bytes
from privacy_marvel.protocol.terms import Booking, Terms
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import StoreClient
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import SIZE_LIMIT

_NOBODY = "0x" + "00" * 20


def with_store(network: Network, task: Task, terms: Terms, large: bool | None) -> Terms:
    """Sends through a store what the chain cannot take. `book` then chooses the store."""
    registered, least = network.ledger.registrations, network.deployment.parameters.min_committee
    if task.private_arguments:
        if lack := _lack_of_store(network):
            raise JobTooLarge(
                f"The task's arguments are private or take over {SIZE_LIMIT:,} bytes, so they "
                f"need a store. {lack}"
            )
        terms = replace(terms, booking=Booking(_NOBODY, input_size=len(task.encode())))
    if large or (large is None and not budget.fits(terms, registered)):
        sketched = budget.as_large(terms, registered)
        obstacle = _lack_of_store(network) or _obstacle(terms)
        if large and obstacle:
            raise InputError(obstacle)
        if large or sketched.response_size < terms.response_size:
            _refuse(terms, registered, least, obstacle)
            terms = replace(sketched, booking=terms.booking or Booking(_NOBODY))
    budget.check_fits(terms, registered, least)
    return terms


def book(network: Network, terms: Terms, account: str | None, most: int | None) -> Terms:
    """With the first store that has room. None is taken at its word for more than `most`."""
    if terms.booking is None:
        return terms
    if most is None:
        most = terms.rewarded * terms.reward + 2 * terms.committee * terms.relay_fee
    refusals = []
    for each in [account] if account else network._stores.accounts:
        try:
            price = _price(_store(network, each), each, terms, most)
        except RelayerError as refusal:
            refusals.append(str(refusal))
        else:
            return replace(terms, booking=replace(terms.booking, store=each, price=price))
    raise RelayerError(f"No store takes this job. {' '.join(refusals)}", "no_store")


def store_of(network: Network, job: JobRecord) -> StoreClient:
    return _store(network, job.terms.booking.store if job.terms.booking else _NOBODY)


def _lack_of_store(network: Network) -> str | None:
    if network.deployment.version == 1:
        return "This deployment has version 1 of the contracts, which can use no store."
    if not network.deployment.stores:
        return "This deployment's file lists no store under 'stores'."
    return None


def _obstacle(terms: Terms) -> str | None:
    if terms.public:
        return "Only a private job can send its results through a store."
    if terms.format.width == 64 and terms.target != "mode":
        return (
            f"Through a store, the {terms.target} takes numbers of 32 bits. Return a type such "
            f"as 'int32[{terms.format.length}]' or 'fixed32.16[{terms.format.length}]'."
        )
    if 2 * terms.rewarded < terms.committee:
        return (
            "A job whose results go through a store rewards at least half of its seats, which "
            f"is {(terms.committee + 1) // 2}."
        )
    return None


def _refuse(terms: Terms, registered: int, least: int, obstacle: str | None) -> None:
    """Names both the size that fits the chain, and what keeps the job from a store."""
    try:
        if obstacle:
            budget.check_fits(terms, registered, least)
    except JobTooLarge as refusal:
        raise JobTooLarge(f"{refusal} {obstacle}") from None


def _store(network: Network, account: str) -> StoreClient:
    if store := network._stores.for_requester(account):
        return store
    raise RelayerError(
        f"The deployment's file lists no store {account}, or only its onion address, which "
        "needs a proxy.",
        "no_store",
    )


def _price(store: StoreClient, account: str, terms: Terms, most: int) -> int:
    status = store.status()
    price, size = store_price(terms, status.price), stored_bytes(terms)
    if status.address != account:
        reason = f"has the account {status.address}, where the deployment's file says {account}"
    elif size > status.room:
        reason = f"has room for {status.room:,} bytes, and this job needs {size:,}"
    elif price > most:
        reason = (
            f"asks {format_amount(price)}, which is over the limit of {format_amount(most)}. "
            "To pay that, raise `max_store_price`"
        )
    else:
        return price
    raise RelayerError(f"The store at {store.url} {reason}.", "no_store")
