"""What a transaction offers: its gas limit and its EIP-1559 prices."""

from __future__ import annotations

import secrets
from dataclasses import dataclass

from privacy_marvel.protocol import budget

MAX_GAS = budget.MAX_GAS
TRANSFER_GAS = 21_000
_LEAST_MARGIN = 60_000  # a payout that depends on the gas price can be absent from the estimate


@dataclass(frozen=True)
class Fees:
    """In wei per gas."""

    tip: int
    ceiling: int

    @classmethod
    def offer(cls, base_fee: int, tip: int) -> Fees:
        """Outlasts five full blocks.

        Without the few random wei, two processes with one key could sign the very same transaction,
        and each would take it for its own.
        """
        return cls(tip, 2 * base_fee + tip + secrets.randbelow(1 << 16))

    def bumped(self, market: Fees) -> Fees:
        """Nodes replace a transaction only if both prices rise by a tenth."""
        return Fees(
            max(market.tip, self.tip * 5 // 4 + 1), max(market.ceiling, self.ceiling * 5 // 4 + 1)
        )


def with_margin(estimate: int, cap: int) -> int:
    if estimate == TRANSFER_GAS:
        return estimate
    return min(cap, estimate + max(_LEAST_MARGIN, estimate // 5))
