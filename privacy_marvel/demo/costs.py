"""What a job cost its requester beside the rewards, read back from the chain."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from eth_typing import ChecksumAddress, HexStr

from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.network import Network

# The job repays these at cost, and no event says how much.
_REPAID = ("respond", "decline", "notice", "contest", "close", "expire", "sweep")


@dataclass(frozen=True)
class Cost:
    """An escrow that the requester forfeits is a penalty, and is not counted."""

    own_gas: int  # of the requester's transactions
    fees: int  # in wei: what the job paid others for theirs
    fee_gas: int  # each of those fees over its block's base fee plus the deployment's tip

    @property
    def gas(self) -> int:
        return self.own_gas + self.fee_gas


def read_cost(network: Network, requester: str, transactions: Iterable[Receipt]) -> Cost:
    own_gas = fees = fee_gas = 0
    for receipt in transactions:
        sender = network.web3.eth.get_transaction(HexStr(receipt.hash))["from"]
        if sender == requester:
            own_gas += receipt.gas_used
        elif fee := _fee(network, receipt, sender):
            price = network.node.block(receipt.block).base_fee + network.deployment.rules.gas.tip
            fees, fee_gas = fees + fee, fee_gas + -(-fee // max(1, price))
    return Cost(own_gas, fees, fee_gas)


def _fee(network: Network, receipt: Receipt, sender: ChecksumAddress) -> int:
    events = network.deployment.events(receipt)
    if tariffs := [event.args["amount"] for event in events if event.name == "RelayerPaid"]:
        return int(sum(tariffs))
    # A contest that has the job rated is paid from the escrow, or not at all.
    if receipt.step not in _REPAID or any(e.name == "Contested" and e.args["key"] for e in events):
        return 0
    eth = network.web3.eth
    gained = eth.get_balance(sender, receipt.block) - eth.get_balance(sender, receipt.block - 1)
    return gained + receipt.fee
