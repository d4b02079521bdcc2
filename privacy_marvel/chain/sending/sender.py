"""Sending a call and waiting until it is mined, with the reason when it fails."""

from __future__ import annotations

import logging
import secrets
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from eth_account.signers.local import LocalAccount

from privacy_marvel.chain.contracts import Call, simulate
from privacy_marvel.chain.node import Block, Node, NodeError, NodeUnavailable, RpcError
from privacy_marvel.chain.node.receipts import Receipt, polls
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.engine import PendingTransaction, TransactionEngine
from privacy_marvel.chain.sending.fees import SENDER_RISE, Fees, GasMarket
from privacy_marvel.chain.sending.nonces import is_displaced
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import rounded_amount

Remember = Callable[[str], None]

_NONCE_ATTEMPTS = 20
_MOST_BUMPS = 8
_MOST_REFUSALS = 6
_CHECK_GAP = 5.0  # the most seconds between looks at whether it was dropped or displaced
_NO_LIMIT = 1 << 255
_log = logging.getLogger(__name__)


class InsufficientFunds(MarvelError):
    """The account cannot pay for the transaction."""


class NonceTaken(MarvelError):
    """Another transaction from the same account was mined in this one's place."""


class NotMined(MarvelError):
    """The wait ran out. The transaction may still be mined."""


@dataclass(frozen=True)
class _Sent(PendingTransaction):
    signed_block: int = 0  # the newest block before its first version was signed


class Sender:
    """Sends calls from one account. Threads may share a Sender, and processes may share its key.

    A transaction is offered again at a higher fee every `bump_after` seconds, and awaited for
    `patience` seconds.
    """

    def __init__(
        self, node: Node, account: LocalAccount, *, patience: float = 600, bump_after: float = 45
    ) -> None:
        self._engine = TransactionEngine(node, account)
        self.node, self.address = node, self._engine.address
        self._patience, self._bump_after = patience, bump_after
        self._lock = threading.Lock()
        self._waiting: set[int] = set()  # nonces that a node which lags may call free
        self._unfinished: dict[int, _Sent] = {}

    def send(self, call: Call, *, gas: int | None = None) -> Receipt:
        """Raises Reverted, at no cost if the estimate shows it. Giving `gas` skips the estimate."""
        self._finish_earlier()
        used = -1
        for _ in range(_NONCE_ATTEMPTS):
            block = self.node.head()
            limit, fees = self._quote(call, gas, block)
            with self._lock:
                nonce = self._engine.free_nonce(used + 1, self._waiting)
                sent = _Sent(nonce, call, limit, signed_block=block.number)
                self._broadcast(sent := self._engine.sign(sent, fees))
                self._waiting.add(nonce)
            try:
                return self._checked(call, self._await(sent))
            except NonceTaken:
                used = nonce
            finally:
                self._waiting.discard(nonce)
            _log.info("Another transaction took the nonce of %s; sending it again.", call.title)
        raise NonceTaken(
            f"Other transactions from {self.address} keep taking the nonce. "
            "Give each program its own key."
        )

    def send_at(
        self,
        call: Call,
        nonce: int,
        earlier: Sequence[str],
        remember: Remember,
        quote: tuple[int, Fees] | None = None,
    ) -> Receipt:
        """Sends at one nonce only, or raises NonceTaken.

        `remember` gets each hash before the node does. With those as `earlier`, another process
        can carry on. A `quote` fixes the gas limit and the first fees.
        """
        block = self.node.block()
        sent = _Sent(nonce, call, 0, hashes=tuple(earlier), signed_block=block.number)
        if self.node.nonce(self.address, block.number) > nonce:
            return self._checked(call, self._earlier_receipt(sent))
        gas, fees = quote or self._quote(call, None, block)
        sent = self._engine.sign(replace(sent, gas=gas), fees)
        remember(sent.hashes[-1])
        with self._lock:
            self._broadcast(sent)
        return self._checked(call, self._await(sent, remember))

    def estimate(self, call: Call) -> int:
        """The gas that the call needs now, with no margin. Raises Reverted."""
        market = self._engine.market(self.node.block())
        return self._estimate(call, market, market.usual_offer(self.node.tip()))

    def _estimate(self, call: Call, market: GasMarket, fees: Fees) -> int:
        try:
            return self._engine.estimate(call, market, fees)
        except (Reverted, RpcError) as failure:
            if isinstance(failure, Reverted) and failure.name:
                raise
            refusal = failure
        # A priced call gets only the gas that its account can afford, which hides the true cause.
        try:
            gas = market.gas_limit(self._engine.estimate(call, market))
        except (Reverted, RpcError) as failure:
            gas, refusal = 0, failure
        self._require_funds(call, gas, fees)
        raise refusal

    def _quote(self, call: Call, gas: int | None, block: Block) -> tuple[int, Fees]:
        market = self._engine.market(block)
        fees = market.usual_offer(self.node.tip())
        # Without a few random wei, two processes with one key could sign the very same
        # transaction, and each would take it for its own.
        fees = replace(fees, ceiling=fees.ceiling + secrets.randbelow(1 << 16))
        return gas or market.gas_limit(self._estimate(call, market, fees), call.spare_slots), fees

    def _require_funds(self, call: Call, gas: int, fees: Fees) -> None:
        needed, held = self._engine.funds_needed(call, gas, fees), self.node.balance(self.address)
        if held < needed:
            raise InsufficientFunds(
                f"{self.address} holds {rounded_amount(held)}, but {call.title} needs "
                f"{rounded_amount(needed, up=True)} {'with' if gas else 'before'} its gas. "
                f"Send it at least {rounded_amount(needed - held, up=True)} more."
            )

    def _broadcast(self, sent: _Sent) -> None:
        try:
            self._engine.broadcast(sent)
        except NodeUnavailable as outage:
            _log.warning("No node has confirmed %s yet. %s", sent.call.title, outage)
        except RpcError:
            self._require_funds(sent.call, sent.gas, sent.fees)
            raise

    def _finish_earlier(self) -> None:
        """A new transaction would queue behind one that was given up on, and might repeat it."""
        while (sent := next(iter(self._unfinished.copy().values()), None)) is not None:
            # If no node has it, the new one takes its nonce, and only one of them can be mined.
            if self.node.nonce(self.address, "pending") > sent.nonce:
                with suppress(NonceTaken):
                    self._await(sent)
            self._unfinished.pop(sent.nonce, None)

    def _await(self, sent: _Sent, remember: Remember = lambda _: None) -> Receipt:
        """No failure of a node ends the wait: the transaction may be mined all the same."""
        offered, checked, trouble, refusals = 0.0, 0.0, "", 0
        for waited in polls(self._patience):
            try:
                if receipt := self._engine.receipt(sent):
                    return receipt
                if waited - offered > self._bump_after:
                    offered, sent = waited, self._bumped(sent, remember)
                if waited > max(0.1, min(2 * checked, checked + _CHECK_GAP)):
                    checked = waited
                    self._keep_in_pool(sent)
            except NodeError as error:
                trouble = f" {error}"
                refusals += isinstance(error, RpcError) and error.refuses_transaction
                if refusals == _MOST_REFUSALS:  # no node has it, and none will take it
                    self._require_funds(sent.call, sent.gas, sent.fees)
                    raise
        self._unfinished[sent.nonce] = sent
        raise NotMined(
            f"Transaction {sent.hashes[-1]} ({sent.call.title}) was not mined within "
            f"{self._patience:g} s. It still may be, so look it up before you try again.{trouble}"
        )

    def _keep_in_pool(self, sent: _Sent) -> None:
        if is_displaced(self.node, self.address, sent, sent.signed_block):
            raise self._nonce_taken(sent)
        if not self._engine.look_up(sent) and self.node.nonce(self.address) <= sent.nonce:
            self._engine.broadcast(sent)

    def _bumped(self, sent: _Sent, remember: Remember) -> _Sent:
        market = self._engine.market(self.node.block())
        if len(sent.hashes) > _MOST_BUMPS and sent.fees.ceiling >= market.least_price:
            return sent
        fees = market.next_offer(self.node.tip(), sent.fees, _NO_LIMIT, rise=SENDER_RISE)
        dearer = self._engine.sign(sent, fees or sent.fees)
        remember(dearer.hashes[-1])
        try:
            self._broadcast(dearer)
        except (NodeError, InsufficientFunds) as error:
            _log.warning("The fee of %s stays as it is: %s", sent.call.title, error)
            return replace(sent, hashes=(dearer.hashes[-1], *sent.hashes))
        return dearer

    def _earlier_receipt(self, sent: _Sent) -> Receipt:
        """Of a transaction from an earlier run, whose block is unknown. Receipts can lag."""
        for _ in polls(0.5 if self.node.is_local else self._bump_after) if sent.hashes else ():
            if receipt := self._engine.receipt(sent):
                return receipt
        raise self._nonce_taken(sent)

    def _nonce_taken(self, sent: _Sent) -> NonceTaken:
        title = sent.call.title
        return NonceTaken(f"Another transaction from {self.address} took the nonce of {title}.")

    def _checked(self, call: Call, receipt: Receipt) -> Receipt:
        if receipt.succeeded:
            return receipt
        failure = Reverted(
            f"Transaction {receipt.hash} ({call.title}) failed; it may have run out of gas."
        )
        try:  # A receipt holds no reason, so run the call again on the state that its block left.
            simulate(self.node, call, self.address, receipt.block)
        except Reverted as reason:
            failure = reason
        except NodeError as error:
            _log.info("The reason why %s failed is not available: %s", receipt.hash, error)
        failure.receipt = receipt
        raise failure
