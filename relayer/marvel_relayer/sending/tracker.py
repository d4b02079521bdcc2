"""Follows each nonce until it is used up for good.

A transaction's state is worked out anew at every poll, from the journal and the account's nonce
on the chain. So a crash, a reorganisation and another user of the key need no cases of their own.
"""

from __future__ import annotations

import logging
from collections import Counter
from dataclasses import replace

from marvel_relayer.database import journal, queue
from marvel_relayer.database.journal import RelayedTransaction
from marvel_relayer.database.queue import Entry
from marvel_relayer.pricing import ChainView, fee_of
from marvel_relayer.sending.eligibility import blocks_left, objection
from marvel_relayer.sending.submitter import CANCEL, Submitter
from privacy_marvel.chain.contracts import simulate
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.nonces import is_displaced

_RECEIPT_POLLS = 10
_log = logging.getLogger(__name__)


class Tracker:
    def __init__(self, submitter: Submitter, ledger: Ledger, deployment: Deployment) -> None:
        self._submitter = submitter
        self._ledger = ledger
        self._deployment = deployment
        self._config, self._node, self._metrics = (
            submitter.config,
            submitter.engine.node,
            submitter.metrics,
        )
        self._missed: Counter[int] = Counter()

    def run(self, view: ChainView) -> None:
        with self._submitter.database.read() as connection:
            unsettled = journal.unsettled(connection, view.nonce)
        unsettled = [self._reopened(sent) for sent in unsettled]
        pending = [sent for sent in unsettled if sent.nonce >= view.nonce]
        if len(pending) < len(unsettled):
            confirmed_block = max(0, view.head + 1 - self._config.confirmations)
            confirmed = self._node.nonce(self._submitter.engine.address, confirmed_block)
            for sent in unsettled:
                if sent.nonce < min(confirmed, view.nonce):
                    self._settle(view, sent)
        if pending and pending[0].nonce > view.nonce and self._overdue(view, pending[0]):
            self._submitter.fill(view, view.nonce)
        passed_over = [sent for sent in pending if sent.signed_block < view.head]
        urgent = passed_over if passed_over and self._is_deadline_near() else []
        for index, sent in enumerate(pending):
            self._push(view, sent, pending[index + 1 :], urgent=sent in urgent)

    def _reopened(self, sent: RelayedTransaction) -> RelayedTransaction:
        if sent.settled_block is None:
            return sent
        _log.warning("A reorganisation undid nonce %d after its confirmations.", sent.nonce)
        sent = replace(sent, settled_block=None)
        with self._submitter.lease.write() as connection:
            journal.save(connection, sent)
            carried = queue.carried_by(connection, sent.nonce)
            queue.move(connection, carried, "sent", nonce=sent.nonce)
        return sent

    def _settle(self, view: ChainView, sent: RelayedTransaction) -> None:
        entries = self._carried(sent)
        receipt = self._submitter.engine.receipt(sent)
        if receipt is None and not self._was_displaced(sent):
            return  # a node's receipts can lag behind its nonces
        spent = self._nullifiers(receipt) if receipt else set()
        landed = [entry for entry in entries if entry.message.nullifier in spent]
        loss = self._loss(sent, receipt, landed) if receipt else 0
        with self._submitter.lease.write() as connection:
            if receipt and not receipt.succeeded:
                queue.count_revert(connection, sent.nonce)
            queue.move(connection, [entry for entry in entries if entry not in landed], "queued")
            if receipt is None:
                journal.forget(connection, sent)
            else:
                journal.save(connection, replace(sent, loss=loss, settled_block=view.head))
                end = {"transaction_hash": receipt.hash, "finished_block": view.head}
                queue.move(connection, landed, "landed", nonce=sent.nonce, **end)
        outcome = "displaced" if receipt is None else "mined" if receipt.succeeded else "reverted"
        self._metrics.settled.labels(outcome).inc()
        self._metrics.finished.labels("landed").inc(len(landed))
        _log.info("Nonce %d %s: %d of %d landed.", sent.nonce, outcome, len(landed), len(entries))

    def _loss(self, sent: RelayedTransaction, receipt: Receipt, landed: list[Entry]) -> int:
        if receipt.succeeded and sent.call.step != CANCEL and not self._carried(sent):
            return self._keepers_loss(receipt)
        events = self._deployment.events(receipt)
        tariffs = [event.args["amount"] for event in events if event.name == "RelayerPaid"]
        return max(0, receipt.fee - sum(tariffs or [fee_of(entry.message) for entry in landed]))

    def _keepers_loss(self, receipt: Receipt) -> int:
        """No event shows a repayment, but a step cannot have lost more than its whole block did."""
        address, block = self._submitter.engine.address, receipt.block
        try:
            fall = self._node.balance(address, block - 1) - self._node.balance(address, block)
        except NodeError:  # after a long stop, the node has dropped that state
            return receipt.fee
        return min(receipt.fee, max(0, fall))

    def _is_deadline_near(self) -> bool:
        """For any message, since a pending transaction holds back all that follow it.

        Version 1 has no allowance for tips, so its first offer has the usual one already.
        """
        if not self._submitter.tariffs.apply:
            return False
        with self._submitter.database.read() as connection:
            entries = queue.in_state(connection, "sent") + queue.in_state(connection, "queued")
        return any(
            0 < (blocks_left(self._ledger, entry.message) or 0) <= self._config.deadline_margin
            and not self._ledger.has_landed(entry.message)
            for entry in entries
        )

    def _was_displaced(self, sent: RelayedTransaction) -> bool:
        address = self._submitter.engine.address
        try:
            return is_displaced(self._node, address, sent, sent.signed_block)
        except NodeError:  # after a long stop, the search would take too long
            self._missed[sent.nonce] += 1
            return self._missed[sent.nonce] >= _RECEIPT_POLLS and bool(self._missed.pop(sent.nonce))

    def _nullifiers(self, receipt: Receipt) -> set[int | None]:
        """Those that this very transaction spent: the contracts skip what another spent first."""
        events = self._deployment.events(receipt)
        return {event.args.get("nullifier", event.args.get("author")) for event in events}

    def _push(
        self,
        view: ChainView,
        sent: RelayedTransaction,
        behind: list[RelayedTransaction],
        *,
        urgent: bool,
    ) -> None:
        """Does what it takes to have a pending transaction mined, or out of the way."""
        known = self._submitter.engine.look_up(sent)
        if known and known.get("blockNumber"):
            if known["blockNumber"] > view.head:
                return  # mined since this poll began
            known = None  # the node remembers it from a block that is gone
        if self._would_revert(view, sent):
            self._submitter.cancel(view, sent)
            return
        underpriced = sent.fees.ceiling < view.base_fee
        first = sent.nonce == view.nonce
        if underpriced or urgent or (first and self._overdue(view, sent)):
            if self._submitter.reprice(view, sent, urgent=urgent):
                return
            in_the_way = first and any(later.fees.ceiling >= view.least_price for later in behind)
            if underpriced and in_the_way and self._submitter.cancel(view, sent):
                return
        if not known:
            self._submitter.broadcast(sent)

    def _would_revert(self, view: ChainView, sent: RelayedTransaction) -> bool:
        """Whether mining it would now only burn gas."""
        if sent.call.step == CANCEL:
            return False
        if entries := self._carried(sent):
            return all(objection(self._ledger, entry.message) for entry in entries)
        if view.head <= sent.signed_block:
            return False  # a keeper's step is meant for the block after
        try:
            simulate(self._node, sent.call, self._submitter.engine.address, view.head)
        except Reverted:
            return True
        return False

    def _overdue(self, view: ChainView, sent: RelayedTransaction) -> bool:
        return view.head - sent.signed_block >= self._config.bump_after

    def _carried(self, sent: RelayedTransaction) -> list[Entry]:
        with self._submitter.database.read() as connection:
            return queue.carried_by(connection, sent.nonce)
