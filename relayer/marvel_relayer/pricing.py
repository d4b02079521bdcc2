"""What gas costs, and what a message must pay."""

from __future__ import annotations

from dataclasses import dataclass, replace

from marvel_relayer.config import Config
from privacy_marvel.chain.sending.engine import PendingTransaction
from privacy_marvel.chain.sending.fees import GasMarket
from privacy_marvel.protocol.gas.tariffs import MARGIN_GAS, response_tariff, settlement_tariff
from privacy_marvel.protocol.messages import Message, ReputationClaim, Response, Settlement
from privacy_marvel.protocol.rules import GasCosts, Rules
from privacy_marvel.relay.wire import KINDS


@dataclass(frozen=True)
class ChainView(GasMarket):
    """The chain and the relayer's account, as one poll saw them."""

    head: int
    balance: int
    nonce: int  # the account's next, as of `head`

    def cost(self, message: Message) -> int:
        size = len(message.ciphertext) if isinstance(message, Response) else 0
        return self.profile.message_cost(self.least_price, size)

    def shortfall(self, message: Message, rules: Rules) -> int:
        """About what a lone message loses where the chain has outgrown the deployment's prices."""
        if rules.version == 1 or not isinstance(message, Response | Settlement):
            return 0

        def tariff(costs: GasCosts) -> int:
            if isinstance(message, Response):
                return response_tariff(costs, self.base_fee, 1, len(message.ciphertext))
            return settlement_tariff(costs, self.base_fee, 1, accounts=1)

        data_fee = self.profile.data_fee.per_byte if self.profile.data_fee else 0
        now = replace(self.profile.gas.costs, tip=self.min_tip, data_fee=data_fee)
        cost = tariff(now) - MARGIN_GAS * (self.base_fee + self.min_tip)
        return max(0, cost - tariff(rules.gas))

    def data_fee(self, sent: PendingTransaction) -> int:
        return self.profile.cost(sent.gas, len(sent.call.data), gas_price=0)

    def most_cost(self, sent: PendingTransaction) -> int:
        return sent.gas * sent.fees.ceiling + self.data_fee(sent)

    def quotes(self) -> dict[str, int]:
        """Fees that outlast a few dearer blocks. Two digits, so that they hardly date a message."""
        fee = self.profile.message_cost(self.least_price) * 3 // 2
        step = 10 ** max(0, len(str(fee)) - 2)
        return {kind: 0 if kind == "reputation_claim" else -(-fee // step) * step for kind in KINDS}


def fee_of(message: Message) -> int:
    return 0 if isinstance(message, ReputationClaim) else message.fee


def allowance(config: Config, losses: int) -> int:
    return max(0, config.max_loss - losses)
