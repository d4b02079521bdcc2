"""Prices, signs, writes and only then broadcasts. Nothing else in the relayer uses the key."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eth_account.signers.local import LocalAccount

from marvel_relayer.config import Config
from marvel_relayer.market import Market, allowance, fee_of, first_offer, next_offer
from marvel_relayer.metrics import Metrics
from marvel_relayer.store import journal, queue
from marvel_relayer.store.database import Database
from marvel_relayer.store.journal import Flight
from marvel_relayer.store.lease import Lease
from marvel_relayer.store.queue import Entry
from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.fees import TRANSFER_GAS, Fees, with_margin
from privacy_marvel.chain.node import Node, RpcError, quantity
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount, parse_address

CANCEL = "cancel"

_OUT_OF_GAS = re.compile("out ?of ?gas|gas required exceeds", re.IGNORECASE)
_log = logging.getLogger(__name__)


class Postponed(MarvelError):
    """The transaction cannot go now, and may later."""


@dataclass
class Launcher:
    config: Config
    node: Node
    account: LocalAccount
    database: Database
    lease: Lease
    metrics: Metrics

    def estimate(self, market: Market, call: Call) -> int:
        """Raises Reverted. It names no price, so that an empty account does not look like one."""
        request = call.to_rpc(self.account.address) | {"gas": hex(market.gas_cap)}
        try:
            return quantity(self.node.request("eth_estimateGas", [request]))
        except RpcError as error:
            if _OUT_OF_GAS.search(error.reason):
                raise reverts.Reverted("The call needs more gas than a transaction has.") from None
            raise reverts.from_rpc(error) or error from None

    def launch(self, market: Market, call: Call, estimate: int, entries: Sequence[Entry]) -> None:
        """Raises Postponed."""
        pending = self.pending(market)
        if len(pending) >= self.config.in_flight:
            raise Postponed(f"{len(pending)} transactions are in flight already")
        # The pending count steps over what someone else has sent with this key.
        nonce = max(market.nonce, self.node.nonce(self.account.address, "pending"))
        while any(flight.nonce == nonce for flight in pending):
            nonce += 1
        income = sum(fee_of(entry.message) for entry in entries)
        draft = _draft(nonce, call, with_margin(estimate, market.gas_cap), income)
        limit, ceiling = self._ceiling(market, draft)
        fees = first_offer(market, self._tip(), income // draft.gas, ceiling)
        if fees is None:
            raise Postponed(f"{limit} allows no more than {format_amount(ceiling)} a gas")
        self._sign(market, draft, fees, "first", entries)

    def reprice(self, market: Market, flight: Flight, reason: str = "bump") -> bool:
        """Offers more for the same nonce, if the limits allow."""
        previous = Fees(flight.tip, flight.max_fee)
        fees = next_offer(market, self._tip(), previous, self._ceiling(market, flight)[1])
        if fees is not None:
            self._sign(market, flight, fees, reason)
        return fees is not None

    def cancel(self, market: Market, flight: Flight) -> bool:
        """Tries to use up the nonce with an empty transfer. The original may still win."""
        blank = replace(flight, step=CANCEL, recipient=self.account.address, data=b"")
        return self.reprice(market, replace(blank, gas=TRANSFER_GAS, income=0), CANCEL)

    def fill(self, market: Market, nonce: int) -> None:
        """Uses up a nonce that is not ours and holds ours back."""
        self.cancel(market, _draft(nonce, Call(self.account.address), TRANSFER_GAS, 0))

    def broadcast(self, flight: Flight) -> None:
        """A refusal changes nothing: only the chain says what became of a nonce."""
        try:
            self.node.request("eth_sendRawTransaction", ["0x" + flight.raw.hex()])
        except RpcError as error:
            _log.warning("The node did not take nonce %d: %s", flight.nonce, error.reason)

    def pending(self, market: Market) -> list[Flight]:
        with self.database.read() as connection:
            flights = journal.unsettled(connection, market.nonce)
        return [flight for flight in flights if flight.nonce >= market.nonce]

    def _ceiling(self, market: Market, flight: Flight) -> tuple[str, int]:
        """The tightest limit on the price of gas, even if all of the gas is used."""
        others = [other for other in self.pending(market) if other.nonce != flight.nonce]
        spendable = market.balance - sum(other.gas * other.max_fee for other in others)
        limits = {
            "max_gas_price": self.config.max_gas_price,
            "the balance": max(0, spendable) // flight.gas,
        }
        if flight.step != CANCEL:  # which only ever averts a larger loss
            with self.database.read() as connection:
                losses = journal.losses(connection, market.head - self.config.loss_window)
            room = allowance(self.config, losses - flight.loss)
            limits["max_loss"] = (flight.income + room) // flight.gas
        return min(limits.items(), key=lambda limit: limit[1])

    def _tip(self) -> int:
        try:
            suggested = quantity(self.node.request("eth_maxPriorityFeePerGas"))
        except RpcError:  # not every node has the method
            suggested = 0
        return max(suggested, self.config.min_tip)

    def _sign(
        self, market: Market, draft: Flight, fees: Fees, reason: str, entries: Sequence[Entry] = ()
    ) -> None:
        signed = self.account.sign_transaction(
            {
                "type": 2,
                "chainId": self.node.chain_id,
                "nonce": draft.nonce,
                "to": bytes.fromhex(draft.recipient[2:]),
                "data": draft.data,
                "gas": draft.gas,
                "maxFeePerGas": fees.ceiling,
                "maxPriorityFeePerGas": fees.tip,
            }
        )
        flight = replace(
            draft,
            max_fee=fees.ceiling,
            tip=fees.tip,
            loss=max(draft.loss, draft.gas * fees.ceiling - draft.income),
            raw=bytes(signed.raw_transaction),
            hashes=[*draft.hashes, signed.hash.to_0x_hex()],
            signed_block=market.head,
        )
        with self.lease.write() as connection:
            journal.save(connection, flight)
            queue.move(connection, entries, "sent", nonce=flight.nonce)
        self.metrics.signed.labels(reason).inc()
        _log.info("Nonce %d, %s (%s): %s", flight.nonce, flight.step, reason, flight.hashes[-1])
        self.broadcast(flight)


def _draft(nonce: int, call: Call, gas: int, income: int) -> Flight:
    return Flight(nonce, call.step, parse_address(call.to), call.data, gas, income)
