"""What a job will cost its requester, and what it did."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from eth_typing import HexStr
from web3.eth import Eth

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.network import Network
from privacy_marvel.protocol.gas.estimates import own_gas, usual_fees
from privacy_marvel.protocol.gas.tariffs import settlement_tariff
from privacy_marvel.protocol.planning import total_price
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import Outline

# The steps that the requester may have sent, and that the job does not repay.
_OWN_STEPS = {
    *("Requested", "Drawn", "Shared", "Accepted", "Struck", "Revealed", "Finalized"),
    *("Closed", "Forfeited", "Expired", "Swept", "Compensated"),
}
_GAS_MARGIN = 2  # for a dearer block, a strike, and a close that finds silent seats


@dataclass(frozen=True)
class Price:
    """Estimates in wei at today's price of gas. The escrow is in neither total."""

    gas: int  # of the requester's own transactions
    gas_fee: int
    usual: int  # if every seat answers, through one relayer
    most: int  # if every fee reaches its ceiling


@dataclass(frozen=True)
class Spending:
    """In wei. None stands for what the chain does not tell."""

    deposited: int
    returned: int | None  # version 1 of the contracts has no event for it
    gas_fee: int | None  # a node may have dropped old receipts
    is_final: bool  # or more may come back
    to_return: int = 0  # of the fees that a closed job still holds, if its seats claim in one batch

    @property
    def outlay(self) -> int | None:
        """What has left the requester's account so far."""
        if self.returned is None or self.gas_fee is None:
            return None
        return self.deposited - self.returned + self.gas_fee

    @property
    def cost(self) -> int | None:
        """An estimate until it `is_final`."""
        return None if self.outlay is None else self.outlay - self.to_return


def price_of(network: Network, task: Task, terms: Terms, *, is_later_round: bool = False) -> Price:
    node, ledger = network.node, network.ledger
    size = len((Outline.of(task) if terms.has_inputs else task).encode())
    gas = own_gas(terms, size, ledger.registrations, is_later_round=is_later_round)
    gas_fee = profile_of(node).cost(gas, size + 128 * terms.committee, network.gas_price())
    seed = 0 if is_later_round else network.deployment.contract(node, "Beacon").read("fee")
    ceilings = 2 * terms.committee * terms.relay_fee
    fixed = total_price(terms) - ceilings + seed
    fees = min(ceilings, usual_fees(terms, ledger.base_fee))
    return Price(gas, gas_fee, fixed + fees + gas_fee, fixed + ceilings + _GAS_MARGIN * gas_fee)


def spending_on(network: Network, job: int) -> Spending:
    """It asks the node for the job's transactions, so it is for the requester alone."""
    record, events = network.ledger.job(job), network.ledger.events_of(job)

    def own_fee(transaction: str, eth: Eth) -> int:
        receipt = eth.get_transaction_receipt(HexStr(transaction))
        return Receipt.of(receipt, "").fee if receipt["from"] == record.requester else 0

    sent = {event.transaction for event in events if event.name in _OWN_STEPS}
    try:
        fees = [network.node.find(partial(own_fee, each)) for each in sent]
        request = network.node.find(lambda eth: eth.get_transaction(HexStr(events[0].transaction)))
        to_return = _to_return(network, record)
    except NodeError:  # which must not keep a result from its buyer
        fees, request, to_return = [None], None, 0
    is_direct = request is not None and request["from"] == record.requester
    refunds = sum(event.args["amount"] for event in events if event.name == "Refunded")
    return Spending(
        deposited=request["value"] if request and is_direct else record.terms.deposit,
        returned=refunds if record.terms.rules.version > 1 else None,
        gas_fee=None if None in fees else sum(filter(None, fees)),
        is_final=record.phase == "ended" or record.paid_out,
        to_return=to_return,
    )


def _to_return(network: Network, job: JobRecord) -> int:
    if not (job.needs_sweep and job.has_notices):
        return 0
    jobs, ledger = network.calls.private_jobs, network.ledger
    held: int = jobs.read("stateOf", job.id, block=ledger.head)[2]
    due = job.unclaimed if job.is_full else len(job.responses) - len(job.settlements)
    tariff = settlement_tariff(job.terms.rules.gas, ledger.base_fee, due, nodes=2 * job.unclaimed)
    return max(0, held - job.unclaimed * job.terms.reward - tariff)
