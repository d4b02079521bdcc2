"""What a self-dealer spends to hold half of the weight, while nobody else requests a job."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.gas.budget import MAX_COMMITTEE
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.terms import Parameters
from privacy_marvel.simulation.dealing import Network, OwnJob, SelfDealer

_RUNS = 5
_LIMIT = 1000  # on stakes, computers and their points
_MOST_PLAYED = 5000  # jobs in a run
_MOST_DRAWN = 2 * 10**8  # jobs in a run, times the size of the registry


@dataclass(frozen=True)
class Farm:
    stakes: int
    computers: int = 100  # the honest ones
    honest_weight: int = 1  # the points that each of them starts with
    network: Network = field(default_factory=Network)

    def __post_init__(self) -> None:
        for name, count, limit in (
            ("self-dealing stakes", self.stakes, _LIMIT),
            ("computers", self.computers, _LIMIT),
            ("an honest computer's points", self.honest_weight, self.network.max_weight or _LIMIT),
        ):
            if not 1 <= count <= limit:
                raise InputError(f"To price farming, {name} must number from 1 to {limit:,}.")

    @property
    def largest_share(self) -> float:
        """The most of the weight that the cap lets these stakes hold."""
        full = self.stakes * self.network.max_weight
        return full / (full + self.computers * self.honest_weight) if full else 1.0


@dataclass(frozen=True)
class FarmingPrice:
    """The mean of five runs of one strategy. Amounts are in wei."""

    spent: int  # on gas, burnt rewards and strangers' rewards
    staked: int  # comes back on leaving
    jobs: int
    strategy: str


@dataclass(frozen=True)
class _Strategy:
    """One kind of job up to a share of the weight, and another from there."""

    first: OwnJob
    then: OwnJob
    switch: float = 0.5

    def __str__(self) -> str:
        later = f"; from {self.switch:.0%} of the weight, {self.then}" if self.switch < 0.5 else ""
        return f"{self.first}{later}"


def farming_price(farm: Farm, seed: int = 0, *, noisy: bool = True) -> FarmingPrice | None:
    """The cheapest strategy tried, or None if none gets there. `noisy=False` tries only secrets."""
    if farm.largest_share < 0.5:
        return None
    best = None
    for strategy in _strategies(farm.network, noisy):
        price = _price(farm, strategy, seed, best.spent if best else math.inf)
        if price and (best is None or price.spent < best.spent):
            best = price
    return best


def _strategies(network: Network, noisy: bool) -> Iterator[_Strategy]:
    even = network.least_earning + network.least_earning % 2  # so that just half are rewarded
    if noisy:
        exclusive = OwnJob(even, even // 2, noisy=True)  # leaves strangers no point
        shared = dict.fromkeys(
            OwnJob(seats, math.ceil(seats * tenths / 10), noisy=True)
            for seats in (even, 2 * even, 4 * even)
            for tenths in (1, 2, 3, 4)
            if seats <= MAX_COMMITTEE
        )
        for job in (job for job in shared if job != exclusive):
            yield from (_Strategy(job, exclusive, switch) for switch in (0.5, 0.35, 0.2))
        yield _Strategy(exclusive, exclusive)
    yield _Strategy(OwnJob.secret(network), OwnJob.secret(network))


def _price(farm: Farm, strategy: _Strategy, seed: int, to_beat: float) -> FarmingPrice | None:
    spent = jobs = 0
    for run in range(_RUNS):
        # A strategy that falls well behind the best so far is not worth finishing.
        dealer = _run(farm, strategy, seed * _RUNS + run, (run + 1.25) * to_beat - spent)
        if dealer is None:
            return None
        spent, jobs = spent + dealer.spent, jobs + dealer.jobs
    staked = farm.stakes * Parameters().stake
    return FarmingPrice(spent // _RUNS, staked, jobs // _RUNS, str(strategy) if jobs else "no jobs")


def _run(farm: Farm, strategy: _Strategy, seed: int, budget: float) -> SelfDealer | None:
    weights = [farm.honest_weight * UNIT] * farm.computers + [UNIT] * farm.stakes
    dealer = SelfDealer(weights, farm.stakes, farm.network, seed)
    most_own = farm.stakes * farm.network.max_weight * UNIT or math.inf
    played = 0
    while (share := dealer.share) < 0.5:
        tired = played >= _MOST_PLAYED or dealer.jobs * len(weights) > _MOST_DRAWN
        if tired or dealer.spent > budget or sum(weights[: farm.computers]) > most_own:
            return None
        before = dealer.jobs
        job = strategy.first if share < strategy.switch else strategy.then
        played += dealer.request(job, tries=2000)
        if dealer.jobs == before:
            return None
    return dealer
