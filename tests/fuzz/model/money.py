"""Every account's wei, and what a job may pay for gas."""

from collections import Counter
from typing import NamedTuple

from privacy_marvel.protocol.rules import GasCosts
from tests.fuzz.invariants import Invariant

# How far a repayment may be from the gas that its transaction used. docs/invariants.md has these.
MOST_OVER, MOST_OVER_FOR_SLASH, MOST_UNDER = 35_000, 55_000, 35_000
REFUSED_PAYMENT = 35_000  # what a recipient can waste, at the sender's cost
MOST_PER_BATCH, MOST_PER_MESSAGE = 60_000, 45_000  # that a tariff at true prices leaves a relayer

_TRUE_COSTS = GasCosts()  # anvil's
_UNMEASURED, _HEADER_BYTES = 34_500, 128  # a deployment's costs can rescale only these


class Transaction(NamedTuple):
    step: str
    sender: str
    value: int
    size: int
    block: int
    proposer: str
    base_fee: int
    tip: int
    gas: int
    events: tuple
    gains: int  # the sender's in the whole run, gas aside, once it is mined

    def logged(self, name):
        return [event.args for event in self.events if event.name == name]


class Money:
    def __init__(self, costs):
        self._costs = costs
        self.wei = Counter()  # gains, by address or by the name of an account in a contract

    def move(self, source, target, amount):
        self.wei[source] -= amount
        self.wei[target] += amount

    def repay(self, tx, job, cap):
        """What the sender got beyond all that is booked must be about what its gas cost."""
        costs = self._costs
        rescaled = (costs.compute - 100) * (_UNMEASURED + 16 * tx.size) // 100
        least = tx.gas + min(0, rescaled) - self._most_under(tx)
        most = max(tx.gas + max(0, rescaled) + MOST_OVER, 21_000 + costs.byte * tx.size)
        price = tx.base_fee + min(tx.tip, costs.tip)
        data = [size * costs.data_fee for size in (_HEADER_BYTES, _HEADER_BYTES + tx.size)]
        band = least * price + data[0], most * price + data[1]
        self._repay(tx, job.pot, min(cap, self.wei[job.pot]), *band)

    def repay_slash(self, tx, source, stake):
        price = tx.base_fee + min(tx.tip, tx.base_fee)
        band = (tx.gas - self._most_under(tx)) * price, (tx.gas + MOST_OVER_FOR_SLASH) * price
        return self._repay(tx, source, stake, *band)

    def pay_tariff(self, tx, job, fees, tariffs):
        """`fees` are those of the messages that earn. Each of `tariffs` takes (costs, base fee):
        there is one for each number of slots that the batch may have filled."""
        (paid,) = (args["amount"] for args in tx.logged("RelayerPaid"))
        cap = min(sum(fees), self.wei[job.pot])
        Invariant.REQUESTER_PAYS_WITHIN_CEILINGS.check(
            paid <= min(cap, len(fees) * job.terms.relay_fee), f"{tx.step} paid {paid}, over {cap}"
        )
        amounts = [min(cap, tariff(self._costs, tx.base_fee)) for tariff in tariffs]
        Invariant.GAS_PAID_AT_COST.check(paid in amounts, f"{tx.step} paid {paid}, not {amounts}")
        gain = tariffs[amounts.index(paid)](_TRUE_COSTS, 1) - tx.gas
        most = MOST_PER_BATCH + len(fees) * MOST_PER_MESSAGE
        Invariant.GAS_PAID_AT_COST.check(gain <= most, f"{tx.step} gains {gain} gas, over {most}")
        self.move(job.pot, tx.sender, paid)

    def _most_under(self, tx):
        return MOST_UNDER + REFUSED_PAYMENT * len(tx.logged("PaymentHeld"))

    def _repay(self, tx, source, cap, least, most):
        paid = tx.gains - self.wei[tx.sender]
        Invariant.REQUESTER_PAYS_WITHIN_CEILINGS.check(
            paid <= cap, f"{tx.step} was repaid {paid}, over its cap of {cap}"
        )
        Invariant.GAS_PAID_AT_COST.check(
            min(cap, max(0, least)) <= paid <= most,
            f"{tx.step} used {tx.gas} gas and was repaid {paid}, not {least} to {most}",
        )
        self.move(source, tx.sender, paid)
        return paid
