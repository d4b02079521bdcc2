"""What happened in the demo, read back from the chain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

from eth_utils.abi import function_abi_to_4byte_selector
from web3.types import TxData

from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.steps.calls import STEP_NAMES
from privacy_marvel.demo.costs import Cost, read_cost
from privacy_marvel.demo.scenarios import DemoRun
from privacy_marvel.demo.survey import Accuracy
from privacy_marvel.explorer.observer import can_tell, cannot_tell
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job

SETUP_STEPS = ("fund", "deploy", "register")


@dataclass(frozen=True)
class ComputerOutcome:
    address: str
    selected: bool
    paid: bool
    slashed: bool
    reputation: int


@dataclass(frozen=True)
class LargeOutcome:
    accuracy: Accuracy
    struck: int
    store_price: int


@dataclass(frozen=True)
class Report:
    result: tuple[int, ...] | None  # of a large job, the count of primes in its result
    computers: list[ComputerOutcome]
    transactions: list[Receipt]
    visible: list[str]  # what an observer of the chain can tell
    hidden: list[str]
    cost: Cost  # to the requester, beside the rewards
    large: LargeOutcome | None = None

    @property
    def job_gas(self) -> int:
        return sum(tx.gas_used for tx in self.transactions if tx.step not in SETUP_STEPS)


def read_report(demo: DemoRun, job: Job, first_block: int) -> Report:
    network = demo.network
    paid, slashed, committee = set(job.paid), job.slashed, job.committee
    paid |= {owner for owner, payout in demo.payouts.items() if network.balance(payout)}
    record = network.ledger.job(job.id)
    result, accuracy = demo.outcome(job)
    computers = [
        ComputerOutcome(
            address, address in committee, address in paid, address in slashed, registered.weight
        )
        for address, registered in network.ledger.computers.items()
    ]
    transactions = list(transactions_since(network, first_block))
    cost = read_cost(network, demo.requester.address, transactions)
    large = None
    if accuracy and (booking := record.terms.booking):
        large = LargeOutcome(accuracy, len(record.struck), booking.price)
    return Report(
        result, computers, transactions, can_tell(record), cannot_tell(record), cost, large
    )


def transactions_since(network: Network, first_block: int) -> Iterator[Receipt]:
    node, calls = network.node, network.calls
    steps = {
        function_abi_to_4byte_selector(entry): STEP_NAMES.get(entry["name"], entry["name"])
        for contract in (calls.registry, calls.private_jobs, calls.public_jobs, calls.pools)
        for entry in contract.artifact.entries("function")
    }
    for number in range(first_block, node.block_number() + 1):
        for sent in cast("list[TxData]", network.web3.eth.get_block(number, True)["transactions"]):
            data = bytes(sent["input"])
            step = steps.get(data[:4], "other" if data else "fund") if sent["to"] else "deploy"
            if receipt := node.receipt(sent["hash"].to_0x_hex(), step):
                yield receipt
