"""What the tariff of version 2 of the contracts leaves of a batch's cost, at any base fee."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from marvel_relayer.pricing import ChainView
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.fees import Fees
from privacy_marvel.protocol.gas.tariffs import billed_bytes, response_tariff, settlement_tariff
from privacy_marvel.protocol.messages import Message, Response, Settlement


@dataclass(frozen=True)
class Earnings:
    """Leaves out that the messages' fees cap the tariff."""

    gas_used: int
    gas_paid: int  # at the base fee
    fixed: int  # the wei paid for tips and data, less the chain's data fee

    def loss(self, tip: int, base_fee: int) -> int:
        return self.gas_used * (base_fee + tip) - self.gas_paid * base_fee - self.fixed

    def most_loss(self, fees: Fees) -> int:
        """In whichever block the transaction is mined."""
        return max(self.loss(fees.tip, 0), self.loss(fees.tip, fees.ceiling - fees.tip))

    def most_tip(self, loss: int, base_fee: int) -> int:
        return max(0, loss - self.loss(0, base_fee)) // self.gas_used

    def most_price(self, loss: int, tip: int, limit: int) -> int:
        """The highest ceiling up to `limit` at which `most_loss` is within `loss`."""
        spare, unpaid = loss - self.loss(tip, 0), self.gas_used - self.gas_paid
        if spare < 0:
            return 0
        return min(limit, tip + spare // unpaid) if unpaid > 0 else limit


class Tariffs:
    def __init__(self, node: Node, deployment: Deployment, ledger: Ledger) -> None:
        self._node, self._ledger, self._costs = node, ledger, deployment.rules.gas
        self._registry = deployment.contract(node, "Registry")
        self.apply = deployment.version > 1
        self.tip = self._costs.tip

    def earnings(
        self, view: ChainView, call: Call, gas: int, messages: Sequence[Message]
    ) -> Earnings | None:
        """Of a batch that uses `gas`. None if no tariff pays for it."""
        first, costs = next(iter(messages), None), self._costs
        if not self.apply or not isinstance(first, Response | Settlement):
            return None
        if isinstance(first, Response):
            size = len(first.ciphertext)
            billed = sum(billed_bytes(m.ciphertext) for m in messages if isinstance(m, Response))
            at = partial(response_tariff, costs, count=len(messages), size=size, billed=billed)
        else:
            state = self._state_written([m for m in messages if isinstance(m, Settlement)])
            at = partial(settlement_tariff, costs, count=len(messages), **state)
        # The slots that a job requested meanwhile would add are paid at the deployment's price.
        gas += call.spare_slots * max(0, view.profile.gas.costs.slot - costs.slot)
        data_fee = view.profile.cost(gas, len(call.data), gas_price=0)
        return Earnings(gas, at(1) - at(0), at(0) - data_fee)

    def _state_written(self, batch: Sequence[Settlement]) -> dict[str, int]:
        """The registry's count comes from a dry run of the call that the job will make to it.

        What the tariff adds for a recipient that refuses its payment is left out.
        """
        job, is_claim = self._ledger.job(batch[0].job.id), batch[0].action == "claim"
        nodes, slots = self._registry.read(
            "settle",
            [job.seats[message.seat].member for message in batch],
            [message.reg_id for message in batch],
            is_claim and job.earns_reputation,
            block="pending",
            sender=job.ref.contract,
        )
        pays = is_claim or job.pays_releases
        payouts = {message.payout for message in batch if pays}
        accounts = sum(not (self._node.balance(each) or self._node.code(each)) for each in payouts)
        silent = set(job.silent) - {message.seat for message in batch}
        is_last = job.unclaimed == len(batch) * pays and not silent
        return {"nodes": nodes + 3 * is_last, "slots": slots, "accounts": accounts}
