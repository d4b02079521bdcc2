"""The steps of sending that the library's Sender and the relayer share.

The Sender runs them in a loop that blocks. The relayer runs them once a poll, and keeps each
transaction in its database in between.
"""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import dataclass, field, replace
from operator import index
from typing import Any, TypeVar

from eth_account.signers.local import LocalAccount
from eth_typing import HexStr
from web3.types import TxData

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Block, Node, RpcError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.chain.sending.fees import Fees, GasMarket

P = TypeVar("P", bound="PendingTransaction")

_OUT_OF_GAS = re.compile("out ?of ?gas|gas required exceeds", re.IGNORECASE)
_NONCE_IN_USE = re.compile(
    "already ?(known|imported|exists)|known transaction|nonce (is )?too low|old ?nonce|replace",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class PendingTransaction:
    """One nonce, and the latest version of the transaction that was signed for it."""

    nonce: int
    call: Call
    gas: int
    fees: Fees = field(default_factory=Fees)
    raw: bytes = field(default=b"", repr=False)
    hashes: tuple[str, ...] = ()  # of every version; at most one of them can be mined


class TransactionEngine:
    def __init__(self, node: Node, account: LocalAccount) -> None:
        self.node, self._account = node, account
        self.address: str = account.address

    def market(self, block: Block, min_tip: int = 0) -> GasMarket:
        profile = profile_of(self.node, block)
        min_tip = max(min_tip, profile.least_tip)
        return GasMarket(block.base_fee, profile.gas_cap(block), min_tip, profile=profile)

    def funds_needed(self, call: Call, gas: int, fees: Fees) -> int:
        """In wei: the call's value, its gas and a rollup's data fee."""
        return call.value + profile_of(self.node).cost(gas, len(call.data), fees.ceiling)

    def estimate(self, call: Call, market: GasMarket, fees: Fees | None = None) -> int:
        """Raises Reverted. With `fees`, the call gets only the gas that the account can afford."""
        params = call.to_params(self.address, gas=market.gas_cap, **_prices(fees) if fees else {})
        try:
            return self.node.ask(lambda eth: index(eth.estimate_gas(params, "pending")))
        except RpcError as error:
            if not (revert := reverts.from_rpc(error)) and _OUT_OF_GAS.search(error.reason):
                revert = reverts.Reverted(
                    f"{call.title.capitalize()} does not fit the {market.gas_cap:,} gas "
                    "of a transaction."
                )
            raise revert or error from None

    def free_nonce(self, least: int = 0, taken: Container[int] = ()) -> int:
        """Steps over what anyone else has sent with this key, and over the nonces in `taken`."""
        nonce = max(least, self.node.nonce(self.address, "pending"))
        while nonce in taken:
            nonce += 1
        return nonce

    def sign(self, pending: P, fees: Fees) -> P:
        """The transaction's next version, at these fees."""
        header = {"chainId": self.node.chain_id, "nonce": pending.nonce, "gas": pending.gas}
        params: Any = pending.call.to_params(None, **header, **_prices(fees))
        signed = self._account.sign_transaction(params)
        hashes = (*pending.hashes, signed.hash.to_0x_hex())
        return replace(pending, fees=fees, raw=bytes(signed.raw_transaction), hashes=hashes)

    def broadcast(self, pending: PendingTransaction) -> None:
        """Raises RpcError, unless the nonce is said to be in use: that may be by this very one."""
        try:
            self.node.ask(lambda eth: eth.send_raw_transaction(pending.raw))
        except RpcError as error:
            if not _NONCE_IN_USE.search(error.reason):
                raise

    def look_up(self, pending: PendingTransaction) -> TxData | None:
        """The latest version, if the node has it in its pool or in a block."""
        return self.node.find(lambda eth: eth.get_transaction(HexStr(pending.hashes[-1])))

    def receipt(self, pending: PendingTransaction) -> Receipt | None:
        """The receipt of whichever version was mined."""
        found = (self.node.receipt(each, pending.call.step) for each in reversed(pending.hashes))
        return next(filter(None, found), None)


def _prices(fees: Fees) -> dict[str, int]:
    return {"maxFeePerGas": fees.ceiling, "maxPriorityFeePerGas": fees.tip}
