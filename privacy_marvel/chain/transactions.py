"""Getting a call mined: gas, fees, nonces, replacement, and the reason when it fails."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from privacy_marvel.artifacts import ContractArtifact
from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call, Contract, creation, simulate
from privacy_marvel.chain.fees import Fees, with_margin
from privacy_marvel.chain.node import Node, NodeError, NodeUnavailable, RpcError, quantity
from privacy_marvel.chain.receipts import Receipt, polls
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount, parse_address
from privacy_marvel.protocol.budget import MAX_GAS

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount

_NONCE_ATTEMPTS = 20
_MOST_BUMPS = 8
_TIP_LIFETIME = 12.0
_ALREADY_SENT = re.compile(r"already ?(known|imported|exists)|known transaction", re.IGNORECASE)
_NONCE_IN_USE = re.compile(r"nonce (is )?too low|old ?nonce|replace", re.IGNORECASE)
_log = logging.getLogger(__name__)


class InsufficientFunds(MarvelError):
    """The account cannot pay for the transaction."""


class NonceTaken(MarvelError):
    """Another transaction from the same account was mined in this one's place."""


class NotMined(MarvelError):
    """The wait ran out. The transaction may still be mined."""


@dataclass
class _Pending:
    call: Call
    gas: int
    fees: Fees
    nonce: int
    hashes: list[str]  # of every version signed; at most one can be mined
    remember: Callable[[str], None] | None = None


class Sender:
    """Sends calls from one account. Threads may share a Sender, and processes may share its key.

    A transaction is offered again at a higher fee every `bump_after` seconds, and awaited for
    `patience` seconds. `on_receipt` hears of each one that is mined, reverted or not.
    """

    def __init__(
        self,
        node: Node,
        account: LocalAccount,
        *,
        patience: float = 600.0,
        bump_after: float = 45.0,
        on_receipt: Callable[[Receipt], None] | None = None,
    ) -> None:
        self.node = node
        self.address: str = account.address
        self._account = account
        self._patience, self._bump_after, self._on_receipt = patience, bump_after, on_receipt
        self._lock = threading.Lock()
        self._tip, self._tip_expires = 0, float("-inf")

    def __repr__(self) -> str:
        return f"Sender({self.address})"

    def send(self, call: Call, *, gas: int | None = None) -> Receipt:
        """Raises Reverted, at no cost if the estimate shows it. Giving `gas` skips the estimate."""
        for _ in range(_NONCE_ATTEMPTS):
            limit, fees = self._quote(call, gas)
            try:
                with self._lock:
                    pending = _Pending(
                        call, limit, fees, self.node.nonce(self.address, "pending"), []
                    )
                    accepted = self._broadcast(pending)
                if accepted or self._is_known(pending):
                    return self._conclude(pending)
            except NonceTaken:
                _log.info(
                    "Another transaction took the nonce of %s; sending it again.", _named(call)
                )
        raise NonceTaken(
            f"Other transactions from {self.address} keep taking the nonce. "
            "Give each program its own key."
        )

    def send_at(
        self, call: Call, nonce: int, earlier: Sequence[str], remember: Callable[[str], None]
    ) -> Receipt:
        """Sends at one nonce only, or raises NonceTaken.

        `remember` gets each hash before the node does. With those as `earlier`, another process
        can carry on.
        """
        if self.node.nonce(self.address) > nonce:
            return self._report(call, self._find_winner(earlier, call))
        pending = _Pending(call, *self._quote(call, None), nonce, list(earlier), remember)
        with self._lock:
            self._broadcast(pending)
        return self._conclude(pending)

    def deploy(self, artifact: ContractArtifact, *args: Any) -> Contract:
        receipt = self.send(creation(artifact, *args))
        return Contract(self.node, artifact, parse_address(receipt.created))

    def estimate(self, call: Call) -> int:
        """The gas that the call needs now, with no margin. Raises Reverted."""
        return self._estimate(call, *self._market())

    def _market(self) -> tuple[int, Fees]:
        """The most gas that a transaction may have, and the fees to offer."""
        if time.monotonic() > self._tip_expires:
            self._tip = quantity(self.node.request("eth_maxPriorityFeePerGas"))
            self._tip_expires = time.monotonic() + _TIP_LIFETIME
        block = self.node.block()
        return min(MAX_GAS, block.gas_limit), Fees.offer(block.base_fee, self._tip)

    def _quote(self, call: Call, gas: int | None) -> tuple[int, Fees]:
        cap, fees = self._market()
        return gas or with_margin(self._estimate(call, cap, fees), cap), fees

    def _estimate(self, call: Call, cap: int, fees: Fees) -> int:
        free = {**call.to_rpc(self.address), "gas": hex(cap)}
        priced = {**free, "maxFeePerGas": hex(fees.ceiling), "maxPriorityFeePerGas": hex(fees.tip)}
        try:
            return quantity(self.node.request("eth_estimateGas", [priced]))
        except RpcError as error:
            refusal = error
        revert = reverts.from_rpc(refusal)
        if revert and revert.name:
            raise revert
        # A priced call gets only the gas that its account can afford, which hides the true cause.
        try:
            gas = with_margin(quantity(self.node.request("eth_estimateGas", [free])), cap)
        except RpcError as error:
            gas, refusal, revert = 0, error, reverts.from_rpc(error)
        self._require_funds(call, gas * fees.ceiling)
        if revert is None and re.search(
            r"out ?of ?gas|gas required exceeds", refusal.reason, re.IGNORECASE
        ):
            raise reverts.Reverted(
                f"{_named(call).capitalize()} does not fit the {cap:,} gas of a transaction."
            )
        raise revert or refusal

    def _require_funds(self, call: Call, gas_cost: int) -> None:
        needed, held = call.value + gas_cost, self.node.balance(self.address)
        if held < needed:
            raise InsufficientFunds(
                f"{self.address} holds {format_amount(held)}, but {_named(call)} needs "
                f"{format_amount(needed)} {'with' if gas_cost else 'before'} its gas. "
                f"Send it at least {format_amount(needed - held)} more."
            )

    def _broadcast(self, pending: _Pending) -> bool:
        """False when another transaction holds the nonce."""
        call = pending.call
        fields: dict[str, Any] = {
            "type": 2,
            "chainId": self.node.chain_id,
            "nonce": pending.nonce,
            "to": parse_address(call.to) if call.to else b"",
            "data": call.data,
            "value": call.value,
            "gas": pending.gas,
            "maxFeePerGas": pending.fees.ceiling,
            "maxPriorityFeePerGas": pending.fees.tip,
        }
        signed = self._account.sign_transaction(fields)
        pending.hashes.append(signed.hash.to_0x_hex())
        if pending.remember:
            pending.remember(pending.hashes[-1])
        try:
            with _in_flight(pending):
                self.node.request("eth_sendRawTransaction", [signed.raw_transaction.to_0x_hex()])
        except RpcError as error:
            if _NONCE_IN_USE.search(error.reason):
                return False
            if not _ALREADY_SENT.search(error.reason):
                self._require_funds(call, pending.gas * pending.fees.ceiling)
                raise
        return True

    def _is_known(self, pending: _Pending) -> bool:
        """When an answer was lost, the retry is refused because of our own transaction."""
        time.sleep(0.02 if self.node.is_local else 2.0)
        with _in_flight(pending):
            return bool(self.node.request("eth_getTransactionByHash", pending.hashes))

    def _conclude(self, pending: _Pending) -> Receipt:
        with _in_flight(pending):
            return self._report(pending.call, self._await(pending))

    def _await(self, pending: _Pending) -> Receipt:
        bumps = 0
        for waited in polls(self._patience):
            if receipt := self._find(pending.hashes, pending.call):
                return receipt
            if waited > 0.1 and self.node.nonce(self.address) > pending.nonce:
                return self._find_winner(pending.hashes, pending.call)
            if bumps < _MOST_BUMPS and waited > (bumps + 1) * self._bump_after:
                bumps += 1
                self._bump(pending)
        raise NotMined(
            f"Transaction {pending.hashes[-1]} ({_named(pending.call)}) was not mined within "
            f"{self._patience:g} s. It still may be, so look it up before you try again."
        )

    def _bump(self, pending: _Pending) -> None:
        dearer = replace(pending, fees=pending.fees.bumped(self._market()[1]))
        try:
            self._broadcast(dearer)
            pending.fees = dearer.fees
        except (NodeError, InsufficientFunds) as error:
            _log.warning("The fee of %s stays as it is: %s", _named(pending.call), error)

    def _find(self, hashes: Sequence[str], call: Call) -> Receipt | None:
        return next(
            filter(None, (self.node.receipt(version, call.step) for version in reversed(hashes))),
            None,
        )

    def _find_winner(self, hashes: Sequence[str], call: Call) -> Receipt:
        """A provider's receipts can lag its nonces, and haste would send the call twice."""
        for _ in polls(0.5 if self.node.is_local else self._bump_after) if hashes else ():
            if receipt := self._find(hashes, call):
                return receipt
        raise NonceTaken(
            f"Another transaction from {self.address} took the nonce of {_named(call)}."
        )

    def _report(self, call: Call, receipt: Receipt) -> Receipt:
        if self._on_receipt:
            self._on_receipt(receipt)
        if receipt.succeeded:
            return receipt
        failure = reverts.Reverted(
            f"Transaction {receipt.hash} ({_named(call)}) failed; it may have run out of gas."
        )
        try:  # A receipt holds no reason, so run the call again on the state that its block left.
            simulate(self.node, call, self.address, receipt.block)
        except reverts.Reverted as reason:
            failure = reason
        except NodeError as error:
            _log.info("The reason why %s failed is not available: %s", receipt.hash, error)
        failure.receipt = receipt
        raise failure


@contextmanager
def _in_flight(pending: _Pending) -> Iterator[None]:
    """Once a transaction may have left, an outage must not read as if nothing had happened."""
    try:
        yield
    except NodeUnavailable as outage:
        warning = f"Transaction {pending.hashes[-1]} may be mined all the same; look it up first."
        raise type(outage)(f"{outage} {warning}") from None


def _named(call: Call) -> str:
    return f"the {call.step} step" if call.step else "the call"
