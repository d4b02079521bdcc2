"""What the daemon may spend from its own account, so that it can always excuse itself."""

from __future__ import annotations

import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.engine import TransactionEngine
from privacy_marvel.chain.sending.sender import InsufficientFunds, Sender
from privacy_marvel.computer.delivery import Halted
from privacy_marvel.computer.funds import excuse_reserve
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.network import Network
from privacy_marvel.wallet import Wallet

_DAY = 86_400.0
_MOST_PENDING = 16  # what a node's pool is sure to keep of one account
_MAY_SPEND_RESERVE = ("excuse", "withdraw")  # after either, no stake is at risk
_BRING_MONEY = ("claim", "release", "contest")  # so a spent budget does not stop them


@dataclass(frozen=True, eq=False)
class _Quote:
    up_front: int  # the value, and the gas limit at the fee ceiling
    tip: int  # in all; the part of the fee that a job may not repay
    reserve: int


@dataclass
class _Loss:
    """In one block, whose transactions cannot be told apart by the balance."""

    time: float
    fees: int = 0
    wei: int = 0


class GasBudget:
    """Every transaction of the daemon goes through `send`. A restart forgets the day's losses.

    Version 1 has no excuse, so there nothing is held back from a step that keeps the stake.
    """

    def __init__(self, network: Network, wallet: Wallet, daily: int, halt: threading.Event) -> None:
        self._network, self._wallet, self._daily, self._halt = network, wallet, daily, halt
        self._losses: dict[int, _Loss] = {}  # by block
        self._pending: list[_Quote] = []
        self._queue, self._changed = threading.Lock(), threading.Condition()
        self._books = threading.Lock()

    @property
    def lost(self) -> int:
        """In the last day, net of what jobs repaid."""
        with self._books:
            since = time.monotonic() - _DAY
            self._losses = {at: loss for at, loss in self._losses.items() if loss.time > since}
            return sum(loss.wei for loss in self._losses.values())

    @property
    def has_room(self) -> bool:
        """Enough to be worth resuming for."""
        return 2 * self.lost <= self._daily

    def send(self, call: Call) -> None:
        """Waits while earlier transactions tie up the money. Raises InsufficientFunds."""
        if self._network.deployment.version == 1:
            self._network.send(self._wallet, call)
        elif call.step in _MAY_SPEND_RESERVE:
            self._send(call)
        else:
            quote = self._admit(call)
            try:
                self._send(call)
            finally:
                with self._changed:
                    self._pending.remove(quote)
                    self._changed.notify_all()

    def _admit(self, call: Call) -> _Quote:
        limited = call.step not in _BRING_MONEY
        with self._queue if limited else nullcontext():
            if limited:
                self._check_budget()
            quote = self._quote(call)
            with self._changed:
                while not self._fits(call, quote, limited=limited):
                    self._changed.wait()
                self._pending.append(quote)
        return quote

    def _fits(self, call: Call, quote: _Quote, *, limited: bool) -> bool:
        """False if it may fit once a pending transaction is mined."""
        if self._halt.is_set():
            raise Halted("The computer was stopped.")
        together = [*self._pending, quote]
        if limited:
            self._check_budget()
            may_overrun = self.lost + sum(each.tip for each in together) > self._daily
            if self._pending and (may_overrun or len(together) > _MOST_PENDING):
                return False
        needed = quote.reserve + sum(each.up_front for each in together)
        if self._network.balance(self._wallet.address) >= needed:
            return True
        if self._pending:
            return False
        raise InsufficientFunds(
            f"{self._wallet.address} cannot pay for {call.title} and still keep the gas to excuse "
            "itself. `computer status` says how much to send it."
        )

    def _check_budget(self) -> None:
        if self.lost > self._daily:
            raise InsufficientFunds(
                f"The gas budget of {rounded_amount(self._daily)} a day is spent. "
                "Wait, or raise it with --gas-budget."
            )

    def _quote(self, call: Call) -> _Quote:
        node, account = self._network.node, self._wallet.account
        engine = TransactionEngine(node, account)
        market = engine.market(node.block())
        fees = market.usual_offer(node.tip())
        gas = market.gas_limit(Sender(node, account).estimate(call), call.spare_slots)
        reserve = excuse_reserve(self._network, market.profile, market.base_fee + fees.tip)
        return _Quote(engine.funds_needed(call, gas, fees), gas * fees.tip, reserve)

    def _send(self, call: Call) -> None:
        try:
            self._record(self._network.send(self._wallet, call))
        except Reverted as failure:
            if failure.receipt:
                self._record(failure.receipt)
            raise

    def _record(self, receipt: Receipt) -> None:
        """A repayment has no event, so the balance has to show it."""
        node, address = self._network.node, self._wallet.address
        try:
            fall = node.balance(address, receipt.block - 1) - node.balance(address, receipt.block)
        except NodeError:
            fall = None
        with self._books:
            loss = self._losses.setdefault(receipt.block, _Loss(time.monotonic()))
            loss.fees += receipt.fee
            loss.wei = loss.wei + receipt.fee if fall is None else max(0, min(loss.fees, fall))
