"""What gas costs, what a message must pay, and what a transaction may offer."""

from __future__ import annotations

from dataclasses import dataclass

from marvel_relayer.config import Config
from privacy_marvel.chain.fees import Fees
from privacy_marvel.protocol.budget import relay_gas
from privacy_marvel.protocol.messages import Message, ReputationClaim, Response
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.relay.wire import KINDS

# What `request` makes a relay fee cover, twice over: a message that travels alone.
_PLAIN = Terms(committee=1, rewarded=1)
_GAS_PER_BYTE = 40
_LONE_GAS = relay_gas(_PLAIN) - _GAS_PER_BYTE * _PLAIN.response_size


@dataclass(frozen=True)
class Market:
    """The chain as one poll saw it. Prices are in wei per gas."""

    head: int
    base_fee: int
    gas_cap: int
    balance: int
    nonce: int  # the account's next, as of `head`
    min_tip: int

    @property
    def least_price(self) -> int:
        """Enough for the next block, whose base fee is at most an eighth higher."""
        return _raised(self.base_fee) + self.min_tip

    def cost(self, message: Message) -> int:
        size = len(message.ciphertext) if isinstance(message, Response) else 0
        return (_LONE_GAS + _GAS_PER_BYTE * size) * self.least_price

    def quotes(self) -> dict[str, int]:
        """Fees that outlast a few dearer blocks. Two digits, so that they hardly date a message."""
        fee = relay_gas(_PLAIN) * self.least_price * 3 // 2
        step = 10 ** max(0, len(str(fee)) - 2)
        return {kind: 0 if kind == "reputation_claim" else -(-fee // step) * step for kind in KINDS}


def fee_of(message: Message) -> int:
    return 0 if isinstance(message, ReputationClaim) else message.fee


def first_offer(market: Market, tip: int, break_even: int, ceiling: int) -> Fees | None:
    """None if no price up to `ceiling` will do. Takes a loss only if it must."""
    if break_even >= market.least_price:
        ceiling = min(ceiling, break_even)
    if ceiling < market.least_price:
        return None
    tip = min(tip, market.min_tip + (ceiling - market.least_price) // 2)
    return Fees(tip, min(ceiling, 2 * market.base_fee + 1 + tip))


def next_offer(market: Market, tip: int, previous: Fees, ceiling: int) -> Fees | None:
    """None if no price up to `ceiling` would both replace `previous` and be mined."""
    least = max(_raised(previous.ceiling), market.least_price)
    if ceiling < least:
        return None
    tip = max(_raised(previous.tip), min(tip, ceiling - market.base_fee))
    return Fees(tip, min(ceiling, max(least, 2 * market.base_fee + tip)))


def allowance(config: Config, losses: int) -> int:
    return max(0, config.max_loss - losses)


def _raised(price: int) -> int:
    """Also enough for a replacement, for which nodes want a tenth more."""
    return price * 9 // 8 + 1
