"""Prices, signs, writes and only then broadcasts. Nothing else in the relayer uses the key."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from marvel_relayer.config import Config
from marvel_relayer.database import journal, queue
from marvel_relayer.database.connection import Database
from marvel_relayer.database.journal import RelayedTransaction
from marvel_relayer.database.lease import Lease
from marvel_relayer.database.queue import Entry
from marvel_relayer.metrics import Metrics
from marvel_relayer.pricing import ChainView, allowance, fee_of
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import RpcError
from privacy_marvel.chain.sending.engine import TransactionEngine
from privacy_marvel.chain.sending.fees import Fees
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount

CANCEL = "cancel"

_log = logging.getLogger(__name__)


class Postponed(MarvelError):
    """The transaction cannot go now, and may later."""


@dataclass
class Submitter:
    config: Config
    engine: TransactionEngine
    database: Database
    lease: Lease
    metrics: Metrics

    def submit(self, view: ChainView, call: Call, estimate: int, entries: Sequence[Entry]) -> None:
        """Raises Postponed."""
        taken = {sent.nonce for sent in self.pending(view)}
        if len(taken) >= self.config.in_flight:
            raise Postponed(f"{len(taken)} transactions are in flight already")
        nonce, gas = (
            self.engine.free_nonce(view.nonce, taken),
            view.gas_limit(estimate, call.spare_slots),
        )
        draft = RelayedTransaction(nonce, call, gas, income=sum(fee_of(e.message) for e in entries))
        cause, limit = self._price_limit(view, draft)
        break_even = (draft.income - view.data_fee(draft)) // gas
        fees = view.first_offer(self.engine.node.tip(), break_even, limit)
        if fees is None:
            raise Postponed(f"{cause} allows no more than {format_amount(limit)} a gas")
        self._sign(view, draft, fees, "first", entries)

    def reprice(self, view: ChainView, sent: RelayedTransaction, reason: str = "bump") -> bool:
        """Offers more for the same nonce, if the limits allow."""
        fees = view.next_offer(self.engine.node.tip(), sent.fees, self._price_limit(view, sent)[1])
        if fees is not None:
            self._sign(view, sent, fees, reason)
        return fees is not None

    def cancel(self, view: ChainView, sent: RelayedTransaction) -> bool:
        """Tries to use up the nonce with an empty transfer. The original may still win."""
        empty, gas = Call(self.engine.address, step=CANCEL), view.profile.gas.transfer
        return self.reprice(view, replace(sent, call=empty, gas=gas, income=0), CANCEL)

    def fill(self, view: ChainView, nonce: int) -> None:
        """Uses up a nonce that is not ours and holds ours back."""
        self.cancel(view, RelayedTransaction(nonce, Call(None), 0))

    def broadcast(self, sent: RelayedTransaction) -> None:
        """A refusal changes nothing: only the chain says what became of a nonce."""
        try:
            self.engine.broadcast(sent)
        except RpcError as error:
            _log.warning("The node did not take nonce %d: %s", sent.nonce, error.reason)

    def pending(self, view: ChainView) -> list[RelayedTransaction]:
        with self.database.read() as connection:
            unsettled = journal.unsettled(connection, view.nonce)
        return [sent for sent in unsettled if sent.nonce >= view.nonce]

    def _price_limit(self, view: ChainView, sent: RelayedTransaction) -> tuple[str, int]:
        """The tightest limit on the price of gas, even if all of the gas is used, and its cause."""
        others = [other for other in self.pending(view) if other.nonce != sent.nonce]
        data_fee = view.data_fee(sent)
        spendable = view.balance - sum(map(view.most_cost, others)) - data_fee
        limits = {
            "max_gas_price": self.config.max_gas_price,
            "the balance": max(0, spendable) // sent.gas,
        }
        if sent.call.step != CANCEL:  # which only ever averts a larger loss
            with self.database.read() as connection:
                losses = journal.losses(connection, view.head - self.config.loss_window)
            room = allowance(self.config, losses - sent.loss)
            limits["max_loss"] = max(0, sent.income + room - data_fee) // sent.gas
        return min(limits.items(), key=lambda limit: limit[1])

    def _sign(
        self,
        view: ChainView,
        draft: RelayedTransaction,
        fees: Fees,
        reason: str,
        entries: Sequence[Entry] = (),
    ) -> None:
        loss = max(draft.loss, view.most_cost(replace(draft, fees=fees)) - draft.income)
        sent = self.engine.sign(replace(draft, loss=loss, signed_block=view.head), fees)
        with self.lease.write() as connection:
            journal.save(connection, sent)
            queue.move(connection, entries, "sent", nonce=sent.nonce)
        self.metrics.signed.labels(reason).inc()
        _log.info("Nonce %d, %s (%s): %s", sent.nonce, sent.call.step, reason, sent.hashes[-1])
        self.broadcast(sent)
