"""What a deployment's contracts apply to every job, beside the limits on its terms."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from typing import Any

VERSION = 2  # of the contracts that this release deploys
MAX_GAS = 1 << 24  # EIP-7825


@dataclass(frozen=True)
class GasCosts:
    """What a deployment takes its chain to charge. The defaults are Ethereum's, as of Osaka."""

    compute: int = 100  # for all that is not named below, in percent of Osaka's gas
    byte: int = 40  # gas for a byte of calldata, where that is all a transaction pays for
    write: int = 5000  # gas to change a storage slot
    slot: int = 22_100  # gas to fill an empty one
    account: int = 25_000  # gas to pay an address for the first time
    limit: int = MAX_GAS  # on a transaction's gas, without that for new slots and accounts
    total_limit: int = MAX_GAS  # on all of its gas
    tip: int = 0  # wei for each gas that a job pays above the base fee
    data_fee: int = 0  # wei that a job pays for each byte that a rollup posts

    def gas(self, compute: int, writes: int = 0, slots: int = 0) -> int:
        return compute * self.compute // 100 + writes * self.write + slots * self.slot

    def wei(self, gas: int, size: int, base_fee: int) -> int:
        """For a transaction of `size` bytes."""
        return gas * (base_fee + self.tip) + size * self.data_fee


@dataclass(frozen=True)
class Rules:
    """Version 1 of the contracts has none of these settings, and behaves as their defaults."""

    version: int = VERSION
    grace: int = 0  # blocks from a notice to its penalty
    horizon: int = 0  # blocks after a job's windows for which it can still slash
    earning_committee: int = 0  # the least that earns reputation
    gas: GasCosts = field(default_factory=GasCosts)

    def to_abi(self) -> tuple[Any, ...]:
        return self.grace, self.horizon, self.earning_committee, astuple(self.gas)
