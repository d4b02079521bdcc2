"""Sending a call and waiting until it is mined, with the reason when it fails."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from eth_account.signers.local import LocalAccount

from privacy_marvel.chain.contracts import Call, simulate
from privacy_marvel.chain.node import Node, NodeError, NodeUnavailable, RpcError
from privacy_marvel.chain.node.receipts import Receipt, polls
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.engine import PendingTransaction, TransactionEngine
from privacy_marvel.chain.sending.fees import Fees, GasMarket
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount

Remember = Callable[[str], None]

_NONCE_ATTEMPTS = 20
_MOST_BUMPS = 8
_NO_LIMIT = 1 << 255
_log = logging.getLogger(__name__)


class InsufficientFunds(MarvelError):
    """The account cannot pay for the transaction."""


class NonceTaken(MarvelError):
    """Another transaction from the same account was mined in this one's place."""


class NotMined(MarvelError):
    """The wait ran out. The transaction may still be mined."""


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

    def send(self, call: Call, *, gas: int | None = None) -> Receipt:
        """Raises Reverted, at no cost if the estimate shows it. Giving `gas` skips the estimate."""
        for _ in range(_NONCE_ATTEMPTS):
            limit, fees = self._quote(call, gas)
            with self._lock:
                draft = PendingTransaction(self._engine.free_nonce(), call, limit)
                accepted = self._broadcast(pending := self._engine.sign(draft, fees))
            with suppress(NonceTaken):
                if accepted or self._is_known(pending):
                    return self._await(pending, lambda _: None)
            _log.info("Another transaction took the nonce of %s; sending it again.", call.title)
        raise NonceTaken(
            f"Other transactions from {self.address} keep taking the nonce. "
            "Give each program its own key."
        )

    def send_at(
        self, call: Call, nonce: int, earlier: Sequence[str], remember: Remember
    ) -> Receipt:
        """Sends at one nonce only, or raises NonceTaken.

        `remember` gets each hash before the node does. With those as `earlier`, another process
        can carry on.
        """
        pending = PendingTransaction(nonce, call, 0, hashes=tuple(earlier))
        if self.node.nonce(self.address) > nonce:
            return self._checked(call, self._find_winner(pending))
        gas, fees = self._quote(call, None)
        pending = self._engine.sign(replace(pending, gas=gas), fees)
        remember(pending.hashes[-1])
        with self._lock:
            self._broadcast(pending)
        return self._await(pending, remember)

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
        self._require_funds(call, gas * fees.ceiling)
        raise refusal

    def _quote(self, call: Call, gas: int | None) -> tuple[int, Fees]:
        market = self._engine.market(self.node.block())
        fees = market.usual_offer(self.node.tip())
        # Without a few random wei, two processes with one key could sign the very same
        # transaction, and each would take it for its own.
        fees = replace(fees, ceiling=fees.ceiling + secrets.randbelow(1 << 16))
        return gas or market.gas_limit(self._estimate(call, market, fees)), fees

    def _require_funds(self, call: Call, gas_cost: int) -> None:
        needed, held = call.value + gas_cost, self.node.balance(self.address)
        if held < needed:
            raise InsufficientFunds(
                f"{self.address} holds {format_amount(held)}, but {call.title} needs "
                f"{format_amount(needed)} {'with' if gas_cost else 'before'} its gas. "
                f"Send it at least {format_amount(needed - held)} more."
            )

    def _broadcast(self, pending: PendingTransaction) -> bool:
        try:
            with _in_flight(pending):
                return self._engine.broadcast(pending)
        except RpcError:
            self._require_funds(pending.call, pending.gas * pending.fees.ceiling)
            raise

    def _is_known(self, pending: PendingTransaction) -> bool:
        """When an answer was lost, the retry is refused because of our own transaction."""
        time.sleep(0.02 if self.node.is_local else 2.0)
        with _in_flight(pending):
            return bool(self._engine.look_up(pending))

    def _await(self, pending: PendingTransaction, remember: Remember) -> Receipt:
        bumps = 0
        for waited in polls(self._patience):
            with _in_flight(pending):
                if receipt := self._engine.receipt(pending):
                    return self._checked(pending.call, receipt)
                if waited > 0.1 and self.node.nonce(self.address) > pending.nonce:
                    return self._checked(pending.call, self._find_winner(pending))
                if bumps < _MOST_BUMPS and waited > (bumps + 1) * self._bump_after:
                    bumps, pending = bumps + 1, self._bumped(pending, remember)
        raise NotMined(
            f"Transaction {pending.hashes[-1]} ({pending.call.title}) was not mined within "
            f"{self._patience:g} s. It still may be, so look it up before you try again."
        )

    def _bumped(self, pending: PendingTransaction, remember: Remember) -> PendingTransaction:
        market = self._engine.market(self.node.block())
        fees = market.next_offer(self.node.tip(), pending.fees, _NO_LIMIT, rise=4)
        dearer = self._engine.sign(pending, fees or pending.fees)
        remember(dearer.hashes[-1])
        try:
            self._broadcast(dearer)
        except (NodeError, InsufficientFunds) as error:
            _log.warning("The fee of %s stays as it is: %s", pending.call.title, error)
            return replace(pending, hashes=dearer.hashes)
        return dearer

    def _find_winner(self, pending: PendingTransaction) -> Receipt:
        """A provider's receipts can lag its nonces, and haste would send the call twice."""
        for _ in polls(0.5 if self.node.is_local else self._bump_after) if pending.hashes else ():
            if receipt := self._engine.receipt(pending):
                return receipt
        raise NonceTaken(
            f"Another transaction from {self.address} took the nonce of {pending.call.title}."
        )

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


@contextmanager
def _in_flight(pending: PendingTransaction) -> Iterator[None]:
    """Once a transaction may have left, an outage must not read as if nothing had happened."""
    try:
        yield
    except NodeUnavailable as outage:
        warning = f"Transaction {pending.hashes[-1]} may be mined all the same; look it up first."
        raise type(outage)(f"{outage} {warning}") from None
