"""Sending money. Unlike a protocol step, a payment would go through twice, so it has one nonce.

A note of it is on disk from before the node sees it until its fate is known. A run that was cut
short is taken up from there.
"""

from __future__ import annotations

import json
import logging
from dataclasses import dataclass
from operator import index
from pathlib import Path

from eth_account.signers.local import LocalAccount
from filelock import FileLock

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Node, NodeError, RpcError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.sending.engine import TransactionEngine
from privacy_marvel.chain.sending.fees import Fees, GasMarket
from privacy_marvel.chain.sending.sender import InsufficientFunds, NonceTaken, NotMined, Sender
from privacy_marvel.errors import InputError, WrongStep
from privacy_marvel.inputs import printable, read_json, rounded_amount, write_atomically

_VERSION = 1
_PATIENCE = 600.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Payment:
    """Amounts are in wei. A dry run has no `transaction`, and its `fee` is the most to expect."""

    sender: str
    to: str
    amount: int
    fee: int
    transaction: str | None = None


@dataclass(frozen=True)
class _Attempt:
    to: str
    amount: int
    is_all: bool

    def is_for(self, to: str, amount: int | None) -> bool:
        return self.to == to and amount == (None if self.is_all else self.amount)

    def __str__(self) -> str:
        return f"{rounded_amount(self.amount)} to {printable(self.to)}"


class Payer:
    """An amount of None is all that the account holds, less the gas and less `keep`."""

    def __init__(self, node: Node, account: LocalAccount, folder: Path) -> None:
        self._node, self._account, self._address = node, account, account.address
        self._path = folder / f"{node.chain_id}-{account.address}.json"
        self._nonce = 0
        self._attempts: dict[str, _Attempt] = {}  # by hash; at most one of them can be mined

    def preview(self, to: str, amount: int | None, keep: int = 0) -> Payment:
        self._check(to, amount)
        self._read_note()
        for attempt in {*self._attempts.values()}:
            _log.warning("An earlier run was cut short, and may have paid %s.", attempt)
        return self._plan(to, amount, keep)[0]

    def pay(self, to: str, amount: int | None, keep: int = 0) -> Payment:
        self._check(to, amount)
        self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with FileLock(self._path.with_name("lock")):
            self._read_note()
            if paid := self._paid_earlier(to, amount):
                return paid
            earlier = [*self._attempts]
            try:
                payment, quote = self._plan(to, amount, keep)
                receipt = self._send(_Attempt(to, payment.amount, amount is None), quote)
            except (InsufficientFunds, NodeError) as failure:
                if not earlier:
                    raise
                if paid := self._paid_earlier(to, amount):  # it has been mined just now
                    return paid
                raise NotMined(
                    f"An earlier run's payment, {earlier[-1]}, may have gone through or still "
                    f"may. None can be offered in its place just now. {failure}"
                ) from None
            mined = self._attempts[receipt.hash]
            self._forget()
        if not mined.is_for(to, amount):
            raise NonceTaken(
                f"An earlier run's payment of {mined} was mined in this one's place, as "
                f"{receipt.hash}. This one was not made."
            )
        return Payment(self._address, to, mined.amount, receipt.fee, receipt.hash)

    def _check(self, to: str, amount: int | None) -> None:
        if to == self._address:
            raise InputError(f"{to} is the address that would pay. Name another to be paid.")
        if amount == 0:
            raise InputError("The amount is zero. Name one like '0.01 ether', or all.")

    def _paid_earlier(self, to: str, amount: int | None) -> Payment | None:
        """Settles what the note says. It stays only while its nonce is unused."""
        node, attempts = self._node, self._attempts
        if not attempts:
            return None
        is_same = any(each.is_for(to, amount) for each in attempts.values())
        if node.nonce(self._address) <= self._nonce:
            if not is_same and node.nonce(self._address, "pending") > self._nonce:
                raise WrongStep(
                    f"An earlier payment of {[*attempts.values()][-1]} may still be mined. Wait "
                    "for it, or ask for that same payment again, which finishes it."
                )
            return None
        receipt = next(filter(None, map(node.receipt, attempts)), None)
        self._forget()
        if receipt is None and is_same:
            raise NonceTaken(
                f"An earlier run offered this payment as {', '.join(attempts)}. Its nonce is used, "
                "but the node shows no such receipt. Look it up elsewhere before you try again."
            )
        if receipt is None or not receipt.succeeded:
            return None
        mined = attempts[receipt.hash]
        _log.warning("An earlier run that was cut short did pay %s, as %s.", mined, receipt.hash)
        if not mined.is_for(to, amount):
            return None
        return Payment(self._address, to, mined.amount, receipt.fee, receipt.hash)

    def _plan(self, to: str, amount: int | None, keep: int) -> tuple[Payment, tuple[int, Fees]]:
        node, address = self._node, self._address
        market = TransactionEngine(node, self._account).market(node.block())
        balance, fees = node.balance(address), market.usual_offer(node.tip())
        if amount is None:
            if not self._attempts and node.nonce(address, "pending") > node.nonce(address):
                raise WrongStep(
                    f"Another transaction from {address} is on its way, so what it will hold is "
                    "not known. Try again once that is mined."
                )
            # With the tip at the ceiling the fee is known, and no change is left behind.
            fees = Fees(*[3 * market.base_fee // 2 + fees.tip + 1] * 2)
        gas = self._gas(Call(to, value=min(amount or balance // 2, balance)), market)
        # A rollup's data fee has no ceiling, so it is given room to double.
        fee = gas * fees.ceiling + 2 * market.profile.cost(gas, 0, 0)
        spare, held = balance - fee, f"{address} holds {rounded_amount(balance)}"
        if amount is None and spare <= keep:
            kept = f" and the {rounded_amount(keep)} that it keeps" if keep else ""
            raise InsufficientFunds(
                f"{held}, which leaves nothing to send after {rounded_amount(fee)} for gas{kept}."
            )
        if amount is not None and spare < amount:
            raise InsufficientFunds(
                f"{held}, which is {rounded_amount(amount - spare, up=True)} too little for "
                f"{rounded_amount(amount)} and {rounded_amount(fee)} of gas. Send less, or all."
            )
        return Payment(address, to, amount or spare - keep, fee), (gas, fees)

    def _gas(self, call: Call, market: GasMarket) -> int:
        """Not on the pending block, in which an earlier run may have spent the money."""
        params = call.to_params(self._address)
        try:
            estimate = self._node.ask(lambda eth: index(eth.estimate_gas(params, "latest")))
        except RpcError as error:
            if not reverts.from_rpc(error):
                raise
            raise InputError(f"{call.to} is a contract that refuses this payment.") from None
        limit = market.gas_limit(estimate)
        # Without code to run, little can change; and "all" leaves the unused gas behind.
        return limit if self._node.code(str(call.to)) else min(limit, estimate * 6 // 5)

    def _send(self, attempt: _Attempt, quote: tuple[int, Fees]) -> Receipt:
        def remember(transaction: str) -> None:
            self._attempts[transaction] = attempt
            self._write_note()

        if not self._attempts:
            self._nonce = self._node.nonce(self._address, "pending")
        sender = Sender(self._node, self._account, patience=_PATIENCE)
        call = Call(attempt.to, value=attempt.amount, step="payment")
        try:
            return sender.send_at(call, self._nonce, [*self._attempts], remember, quote)
        except NotMined as wait:
            raise NotMined(
                f"{wait} Asking for the same payment here goes on with it, and cannot pay twice."
            ) from None
        except NonceTaken as taken:
            self._forget()
            raise NonceTaken(f"{taken} The payment was not made, so ask for it again.") from None
        except reverts.Reverted:
            self._forget()
            raise

    def _read_note(self) -> None:
        self._attempts = {}
        if not self._path.exists():
            return
        try:
            note = read_json(self._path)
            if note["version"] != _VERSION:
                raise ValueError
            nonce = index(note["nonce"])
            attempts = {
                f"0x{bytes.fromhex(transaction[2:]).hex()}": _Attempt(
                    str(each["to"]), int(each["amount"]), bool(each["all"])
                )
                for transaction, each in note["attempts"].items()
            }
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{printable(self._path)} notes an unfinished payment, and cannot be read. Look "
                f"up the last transactions of {self._address}, and then delete the file."
            ) from None
        # A local chain that has started afresh is behind the note.
        if not (self._node.is_local and nonce > self._node.nonce(self._address, "pending")):
            self._nonce, self._attempts = nonce, attempts

    def _write_note(self) -> None:
        attempts = {
            transaction: {"to": each.to, "amount": str(each.amount), "all": each.is_all}
            for transaction, each in self._attempts.items()
        }
        note = {"version": _VERSION, "nonce": self._nonce, "attempts": attempts}
        write_atomically(self._path, json.dumps(note, indent=2) + "\n", 0o600)

    def _forget(self) -> None:
        self._path.unlink(missing_ok=True)
        self._attempts = {}
