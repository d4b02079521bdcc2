"""What gas costs, and what a message must pay."""

from __future__ import annotations

from dataclasses import dataclass

from marvel_relayer.config import Config
from privacy_marvel.chain.sending.engine import PendingTransaction
from privacy_marvel.chain.sending.fees import GasMarket
from privacy_marvel.protocol.messages import Message, ReputationClaim, Response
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
