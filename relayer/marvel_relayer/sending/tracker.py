"""Follows each nonce until it is used up for good.

The state of a flight is worked out anew at every poll, from the journal and the account's nonce
on the chain. So a crash, a reorganisation and another user of the key need no cases of their own.
"""

from __future__ import annotations

import logging
from collections import Counter
from dataclasses import replace

from marvel_relayer.market import Market, fee_of
from marvel_relayer.sending.launcher import CANCEL, Launcher
from marvel_relayer.standing import objection
from marvel_relayer.store import journal, queue
from marvel_relayer.store.journal import Flight
from marvel_relayer.store.queue import Entry
from privacy_marvel.chain.contracts import Call, simulate
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import quantity
from privacy_marvel.chain.receipts import Receipt
from privacy_marvel.chain.reverts import Reverted

_RECEIPT_POLLS = 10  # a provider's receipts can lag behind its logs
_log = logging.getLogger(__name__)


class Tracker:
    def __init__(self, launcher: Launcher, ledger: Ledger, deployment: Deployment) -> None:
        self._launcher = launcher
        self._ledger = ledger
        self._deployment = deployment
        self._config, self._node, self._metrics = launcher.config, launcher.node, launcher.metrics
        self._missed: Counter[int] = Counter()

    def run(self, market: Market) -> None:
        with self._launcher.database.read() as connection:
            flights = journal.unsettled(connection, market.nonce)
        flights = [self._reopened(flight) for flight in flights]
        pending = [flight for flight in flights if flight.nonce >= market.nonce]
        if len(pending) < len(flights):
            confirmed_block = max(0, market.head + 1 - self._config.confirmations)
            confirmed = self._node.nonce(self._launcher.account.address, confirmed_block)
            for flight in flights:
                if flight.nonce < min(confirmed, market.nonce):
                    self._settle(market, flight)
        if pending and pending[0].nonce > market.nonce and self._overdue(market, pending[0]):
            self._launcher.fill(market, market.nonce)
        for index, flight in enumerate(pending):
            self._push(market, flight, pending[index + 1 :])

    def _reopened(self, flight: Flight) -> Flight:
        if flight.settled_block is None:
            return flight
        _log.warning("A reorganisation undid nonce %d after its confirmations.", flight.nonce)
        flight = replace(flight, settled_block=None)
        with self._launcher.lease.write() as connection:
            journal.save(connection, flight)
            carried = queue.carried_by(connection, flight.nonce)
            queue.move(connection, carried, "sent", nonce=flight.nonce)
        return flight

    def _settle(self, market: Market, flight: Flight) -> None:
        entries = self._carried(flight)
        receipt = next(filter(None, map(self._node.receipt, reversed(flight.hashes))), None)
        if receipt is None and any(self._ledger.has_landed(entry.message) for entry in entries):
            self._missed[flight.nonce] += 1
            if self._missed[flight.nonce] < _RECEIPT_POLLS:
                return
        self._missed.pop(flight.nonce, None)
        spent = self._nullifiers(receipt) if receipt else set()
        landed = [entry for entry in entries if entry.message.nullifier in spent]
        with self._launcher.lease.write() as connection:
            if receipt and not receipt.succeeded:
                queue.count_revert(connection, flight.nonce)
            queue.move(connection, [entry for entry in entries if entry not in landed], "queued")
            if receipt is None:
                journal.forget(connection, flight)
            else:
                loss = max(0, receipt.fee - sum(fee_of(entry.message) for entry in landed))
                journal.save(connection, replace(flight, loss=loss, settled_block=market.head))
                end = {"transaction_hash": receipt.hash, "finished_block": market.head}
                queue.move(connection, landed, "landed", nonce=flight.nonce, **end)
        outcome = "displaced" if receipt is None else "mined" if receipt.succeeded else "reverted"
        self._metrics.settled.labels(outcome).inc()
        self._metrics.finished.labels("landed").inc(len(landed))
        _log.info("Nonce %d %s: %d of %d landed.", flight.nonce, outcome, len(landed), len(entries))

    def _nullifiers(self, receipt: Receipt) -> set[int | None]:
        """Those that this very transaction spent: the contracts skip what another spent first."""
        events = receipt.events(self._deployment)
        return {event.args.get("nullifier", event.args.get("author")) for event in events}

    def _push(self, market: Market, flight: Flight, behind: list[Flight]) -> None:
        """Does what it takes to have a pending flight mined, or out of the way."""
        known = self._node.request("eth_getTransactionByHash", flight.hashes[-1:])
        if isinstance(known, dict) and known.get("blockNumber"):
            if quantity(known["blockNumber"]) > market.head:
                return  # mined since this poll began
            known = None  # the node remembers it from a block that is gone
        if self._doomed(market, flight):
            self._launcher.cancel(market, flight)
            return
        underpriced = flight.max_fee < market.base_fee
        first = flight.nonce == market.nonce
        if underpriced or (first and self._overdue(market, flight)):
            if self._launcher.reprice(market, flight):
                return
            in_the_way = first and any(later.max_fee >= market.least_price for later in behind)
            if underpriced and in_the_way and self._launcher.cancel(market, flight):
                return
        if not known:
            self._launcher.broadcast(flight)

    def _doomed(self, market: Market, flight: Flight) -> bool:
        """Whether mining it would now only burn gas."""
        if flight.step == CANCEL:
            return False
        if entries := self._carried(flight):
            return all(objection(self._ledger, entry.message) for entry in entries)
        if market.head <= flight.signed_block:
            return False  # a keeper's step is meant for the block after
        try:
            call = Call(flight.recipient, flight.data)
            simulate(self._node, call, self._launcher.account.address, market.head)
        except Reverted:
            return True
        return False

    def _overdue(self, market: Market, flight: Flight) -> bool:
        return market.head - flight.signed_block >= self._config.bump_after

    def _carried(self, flight: Flight) -> list[Entry]:
        with self._launcher.database.read() as connection:
            return queue.carried_by(connection, flight.nonce)
