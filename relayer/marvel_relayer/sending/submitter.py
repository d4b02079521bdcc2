"""Prices, signs, writes and only then broadcasts. Nothing else in the relayer uses the key."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from marvel_relayer.config import Config
from marvel_relayer.database import journal, queue
from marvel_relayer.database.connection import Database
from marvel_relayer.database.journal import RelayedTransaction
from marvel_relayer.database.lease import Lease
from marvel_relayer.database.queue import Entry
from marvel_relayer.metrics import Metrics
from marvel_relayer.pricing import ChainView, allowance, fee_of
from marvel_relayer.sending.earnings import Earnings, Tariffs
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import RpcError
from privacy_marvel.chain.sending.engine import TransactionEngine
from privacy_marvel.chain.sending.fees import Fees
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount
from privacy_marvel.protocol.messages import RewardClaim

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
    tariffs: Tariffs
    _earnings: dict[str, Earnings | None] = field(
        default_factory=dict
    )  # by a pending one's first hash

    def submit(self, view: ChainView, call: Call, estimate: int, entries: Sequence[Entry]) -> None:
        """Raises Postponed."""
        pending, messages = self.pending(view), [entry.message for entry in entries]
        taken, hashes = {sent.nonce for sent in pending}, {sent.hashes[0] for sent in pending}
        self._earnings = {key: each for key, each in self._earnings.items() if key in hashes}
        if len(taken) >= self.config.in_flight:
            raise Postponed(f"{len(taken)} transactions are in flight already")
        nonce, gas = (
            self.engine.free_nonce(view.nonce, taken),
            view.gas_limit(estimate, call.spare_slots),
        )
        draft = RelayedTransaction(nonce, call, gas, income=sum(map(fee_of, messages)))
        earnings = self.tariffs.earnings(view, call, estimate, messages)
        tip = self.engine.node.tip()
        if self.tariffs.apply and not any(isinstance(each, RewardClaim) for each in messages):
            tip = min(tip, self.tariffs.tip)
        cause, limit = self._price_limit(view, draft, earnings, max(tip, view.min_tip))
        break_even = (draft.income - view.data_fee(draft)) // gas
        fees = view.first_offer(tip, break_even, limit)
        if fees is None:
            raise Postponed(f"{cause} allows no more than {format_amount(limit)} a gas")
        self._sign(view, draft, earnings, fees, "first", entries)

    def reprice(self, view: ChainView, sent: RelayedTransaction, *, urgent: bool = False) -> bool:
        """Offers more for the same nonce, if the limits allow.

        A tip that turns a tariff into a loss is offered only if it is `urgent`.
        """
        tip, earnings = self.engine.node.tip(), self._earnings_of(view, sent)
        if not (least := view.next_offer(0, sent.fees, self.config.max_gas_price)):
            return False
        if earnings:
            room = self._room(view, sent)
            covered = max(self.tariffs.tip, earnings.most_tip(0, view.base_fee))
            if not urgent and least.tip > covered and sent.fees.ceiling >= view.base_fee:
                return False
            tip = min(tip, earnings.most_tip(room, 0), earnings.most_tip(room, least.ceiling))
            tip = tip if urgent else min(tip, covered)
        limit = self._price_limit(view, sent, earnings, max(tip, least.tip))[1]
        if fees := view.next_offer(tip, sent.fees, limit):
            self._sign(view, sent, earnings, fees, CANCEL if sent.call.step == CANCEL else "bump")
        return fees is not None

    def cancel(self, view: ChainView, sent: RelayedTransaction) -> bool:
        """Tries to use up the nonce with an empty transfer. The original may still win."""
        empty, gas = Call(self.engine.address, step=CANCEL), view.profile.gas.transfer
        return self.reprice(view, replace(sent, call=empty, gas=gas, income=0))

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

    def _earnings_of(self, view: ChainView, sent: RelayedTransaction) -> Earnings | None:
        """After a restart the estimate is forgotten, and the gas limit stands in for it."""
        if sent.call.step == CANCEL:
            return None
        if sent.hashes[0] not in self._earnings:
            with self.database.read() as connection:
                messages = [entry.message for entry in queue.carried_by(connection, sent.nonce)]
            earnings = self.tariffs.earnings(view, sent.call, sent.gas, messages)
            self._earnings[sent.hashes[0]] = earnings
        return self._earnings[sent.hashes[0]]

    def _room(self, view: ChainView, sent: RelayedTransaction) -> int:
        """What this transaction may lose."""
        with self.database.read() as connection:
            losses = journal.losses(connection, view.head - self.config.loss_window)
        return allowance(self.config, losses - sent.loss)

    def _price_limit(
        self, view: ChainView, sent: RelayedTransaction, earnings: Earnings | None, tip: int
    ) -> tuple[str, int]:
        """The tightest limit on the price of gas, even if all of the gas is used, and its cause."""
        others = [other for other in self.pending(view) if other.nonce != sent.nonce]
        data_fee = view.data_fee(sent)
        spendable = view.balance - sum(map(view.most_cost, others)) - data_fee
        limits = {
            "max_gas_price": self.config.max_gas_price,
            "the balance": max(0, spendable) // sent.gas,
        }
        if sent.call.step != CANCEL:  # which only ever averts a larger loss
            room = self._room(view, sent)
            most = max(0, sent.income + room - data_fee) // sent.gas
            limits["max_loss"] = earnings.most_price(room, tip, most) if earnings else most
        return min(limits.items(), key=lambda limit: limit[1])

    def _sign(
        self,
        view: ChainView,
        draft: RelayedTransaction,
        earnings: Earnings | None,
        fees: Fees,
        reason: str,
        entries: Sequence[Entry] = (),
    ) -> None:
        loss = max(draft.loss, view.most_cost(replace(draft, fees=fees)) - draft.income)
        loss = max(loss, earnings.most_loss(fees)) if earnings else loss
        sent = self.engine.sign(replace(draft, loss=loss, signed_block=view.head), fees)
        with self.lease.write() as connection:
            journal.save(connection, sent)
            queue.move(connection, entries, "sent", nonce=sent.nonce)
        self._earnings[sent.hashes[0]] = earnings
        self.metrics.signed.labels(reason).inc()
        _log.info("Nonce %d, %s (%s): %s", sent.nonce, sent.call.step, reason, sent.hashes[-1])
        self.broadcast(sent)
