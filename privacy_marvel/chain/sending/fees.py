"""What a transaction offers: its gas limit, and its EIP-1559 prices in wei per gas."""

from __future__ import annotations

from dataclasses import dataclass, field

from privacy_marvel.chain.profiles import ChainProfile

# A stuck transaction's prices go up by one part in so many. Nodes want at least a tenth.
SENDER_RISE, RELAYER_RISE = 4, 8


@dataclass(frozen=True)
class Fees:
    tip: int = 0
    ceiling: int = 0


@dataclass(frozen=True)
class GasMarket:
    """What the newest block demands of a transaction."""

    base_fee: int
    gas_cap: int
    min_tip: int
    profile: ChainProfile = field(default=ChainProfile(), kw_only=True)

    @property
    def least_price(self) -> int:
        """Enough for the next block, whose base fee is at most an eighth higher."""
        return _raised(self.base_fee) + self.min_tip

    def usual_offer(self, tip: int) -> Fees:
        """Outlasts five full blocks."""
        tip = max(tip, self.min_tip)
        return Fees(tip, 2 * self.base_fee + 1 + tip)

    def first_offer(self, tip: int, break_even: int, limit: int) -> Fees | None:
        """None if no price up to `limit` will do. Goes above `break_even` only if it must."""
        if break_even >= self.least_price:
            limit = min(limit, break_even)
        if limit < self.least_price:
            return None
        usual = self.usual_offer(min(tip, self.min_tip + (limit - self.least_price) // 2))
        return Fees(usual.tip, min(limit, usual.ceiling))

    def next_offer(
        self, tip: int, previous: Fees, limit: int, rise: int = RELAYER_RISE
    ) -> Fees | None:
        """None if no price up to `limit` would both replace `previous` and be mined."""
        least = max(_raised(previous.ceiling, rise), self.least_price)
        if limit < least:
            return None
        tip = max(_raised(previous.tip, rise), min(max(tip, self.min_tip), limit - self.base_fee))
        return Fees(tip, min(limit, max(least, 2 * self.base_fee + tip)))

    def gas_limit(self, estimate: int, spare_slots: int = 0) -> int:
        if estimate == self.profile.gas.transfer:
            return estimate
        prices = self.profile.gas
        spare = max(prices.margin, estimate // 5, spare_slots * prices.costs.slot)
        return min(self.gas_cap, estimate + spare)


def _raised(price: int, rise: int = 8) -> int:
    return price + price // rise + 1
