"""A fixed set of computers that serves job after job, rated by mode. Only sealing is left out.

Honest computers pay to compute the right result. Lazy ones each guess, and miss, for free.
Byzantine ones agree on one wrong result. Free-riders all send the likeliest answer, for free.
A self-dealer's stakes work honestly, and it requests secret jobs of its own in between.
Nobody gets a proposer's or a requester's compensation.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.gas.budget import MAX_COMMITTEE
from privacy_marvel.protocol.rating import RatedResponse, rate_opened
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.selection import draw
from privacy_marvel.protocol.terms import ETHER, Terms
from privacy_marvel.simulation.dealing import Network, OwnJob, SelfDealer

_RIGHT = 0
_WRONG = range(1, 1 << 32)
_LIMITS = {"computers": 10_000, "committee": MAX_COMMITTEE, "jobs": 200_000, "own": 1000}


@dataclass(frozen=True)
class Market:
    computers: int = 200
    adversary: float | Fraction = 0.25
    lazy: float | Fraction = 0.1
    committee: int = 10
    rewarded: int | None = None  # by default half of the committee, the least that earns reputation
    reward: float = 2.5  # in units of the cost of computing
    free_riders: float | Fraction = 0
    guessable: float | Fraction = 0.5  # the share of jobs whose likeliest answer is right
    self_dealers: int = 0  # one party's stakes, beside `computers`
    own_jobs: int = 10  # that it requests after each of the market's
    network: Network = field(default_factory=Network)

    def __post_init__(self) -> None:
        _check_count("computers", self.computers, _LIMITS["computers"])
        _check_count("seats", self.committee, min(self.computers, _LIMITS["committee"]))
        _check_count("rewarded seats", self.terms.rewarded, self.committee)
        if not (self.adversary >= 0 and self.lazy >= 0 and self.adversary + self.lazy <= 1):
            raise InputError("The adversary's and the lazy share must together be from 0 to 1.")
        if not (self.free_riders >= 0 and self.adversary + self.lazy + self.free_riders <= 1):
            raise InputError(
                "The adversary's, the lazy and the free-riders' share must together be from 0 to 1."
            )
        if not 0 <= self.guessable <= 1:
            raise InputError("The share of guessable jobs must be from 0 to 1.")
        _check_count("self-dealing stakes", self.self_dealers, _LIMITS["computers"], least=0)
        _check_count("the self-dealer's own jobs", self.own_jobs, _LIMITS["own"], least=0)
        if not 0 <= self.reward <= 10**6:
            raise InputError("The reward must be from 0 to a million times the cost.")

    @property
    def terms(self) -> Terms:
        half = math.ceil(self.committee / 2)
        rewarded = half if self.rewarded is None else self.rewarded
        return Terms(self.committee, rewarded, rules=self.network.rules)

    def roles(self) -> list[str]:
        byzantine = round(self.adversary * self.computers)
        lazy = min(round(self.lazy * self.computers), self.computers - byzantine)
        riders = min(round(self.free_riders * self.computers), self.computers - byzantine - lazy)
        honest = self.computers - byzantine - lazy - riders
        counts = Counter(byzantine=byzantine, lazy=lazy, rider=riders, honest=honest)
        return [*counts.elements(), *["dealer"] * self.self_dealers]


@dataclass(frozen=True)
class Snapshot:
    """The market after some jobs. A payoff is the mean profit so far of one such computer."""

    jobs: int
    byzantine_selection: float  # the adversary's share of the weight
    wrong_results: int
    honest_payoff: float | None  # None if there is no such computer
    lazy_payoff: float | None
    byzantine_payoff: float | None
    free_rider_selection: float = 0.0
    free_rider_payoff: float | None = None
    self_dealer_selection: float = 0.0
    self_dealer_spent: float = 0.0  # in ether, on registering and on its own jobs


def simulate(market: Market, jobs: int, seed: int = 0) -> list[Snapshot]:
    """A snapshot before the first job and after each."""
    _check_count("jobs", jobs, _LIMITS["jobs"])
    rng = random.Random(seed)  # noqa: S311 - a run must be repeatable
    terms, roles = market.terms, market.roles()
    members = Counter(roles)
    weights = [UNIT] * len(roles)
    places = {role: slice(roles.index(role), roles.index(role) + n) for role, n in members.items()}
    dealer = SelfDealer(weights, market.self_dealers, market.network, seed)
    own_job = OwnJob.secret(market.network)
    seats: Counter[str] = Counter()
    rewards: Counter[str] = Counter()
    wrong = 0

    def payoff(role: str, cost: int) -> float | None:
        profit = rewards[role] * market.reward - seats[role] * cost
        return profit / members[role] if members[role] else None

    def snapshot(done: int) -> Snapshot:
        payoffs = payoff("honest", cost=1), payoff("lazy", cost=0), payoff("byzantine", cost=0)
        points = Counter({role: sum(weights[place]) for role, place in places.items()})
        total = points.total()
        riders = points["rider"] / total, payoff("rider", cost=0)
        dealing = points["dealer"] / total, dealer.spent / ETHER
        return Snapshot(done, points["byzantine"] / total, wrong, *payoffs, *riders, *dealing)

    history = [snapshot(0)]
    for done in range(1, jobs + 1):
        committee = draw(rng.randbytes(32), weights, terms.committee)
        responses = _respond([roles[computer] for computer in committee], market.guessable, rng)
        rating = rate_opened(terms, responses, rng.sample(range(len(committee)), len(committee)))
        wrong += rating.target != (_RIGHT,)
        seats.update(roles[computer] for computer in committee)
        for computer in (committee[seat] for seat in rating.good):
            rewards[roles[computer]] += 1
            if rating.earns_reputation:
                weights[computer] = market.network.credited(weights[computer])
        last = dealer.jobs + market.own_jobs
        while market.self_dealers and dealer.request(own_job, tries=last - dealer.jobs):
            pass
        history.append(snapshot(done))
    return history


def _respond(
    roles: list[str], guessable: float | Fraction, rng: random.Random
) -> list[RatedResponse]:
    agreed = {"honest": _RIGHT, "dealer": _RIGHT, "byzantine": rng.choice(_WRONG)}
    if "rider" in roles:
        agreed["rider"] = _RIGHT if rng.random() < guessable else rng.choice(_WRONG)
    results = (agreed[role] if role in agreed else rng.choice(_WRONG) for role in roles)
    return [RatedResponse("valid", (result,)) for result in results]


def _check_count(name: str, count: int, limit: int, least: int = 1) -> None:
    if not least <= count <= limit:
        raise InputError(f"The number of {name} must be from {least} to {limit:,}.")
