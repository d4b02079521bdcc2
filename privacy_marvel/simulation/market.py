"""A fixed set of computers that serves job after job, rated by mode. Only sealing is left out.

Honest computers pay to compute the right result. Lazy ones each guess, and miss, for free.
Byzantine ones agree on one wrong result. No proposer or requester is a computer.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.budget import MAX_COMMITTEE
from privacy_marvel.protocol.rating import RatedResponse, rate_opened
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.selection import draw
from privacy_marvel.protocol.terms import Terms

_RIGHT = 0
_WRONG = range(1, 1 << 32)
_LIMITS = {"computers": 10_000, "committee": MAX_COMMITTEE, "jobs": 200_000}


@dataclass(frozen=True)
class Market:
    computers: int = 200
    adversary: float | Fraction = 0.25
    lazy: float | Fraction = 0.1
    committee: int = 10
    rewarded: int | None = None  # by default half of the committee, the least that earns reputation
    reward: float = 2.5  # in units of the cost of computing

    def __post_init__(self) -> None:
        _check_count("computers", self.computers, _LIMITS["computers"])
        _check_count("seats", self.committee, min(self.computers, _LIMITS["committee"]))
        _check_count("rewarded seats", self.terms.rewarded, self.committee)
        if not (self.adversary >= 0 and self.lazy >= 0 and self.adversary + self.lazy <= 1):
            raise InputError("The adversary's and the lazy share must together be from 0 to 1.")
        if not 0 <= self.reward <= 10**6:
            raise InputError("The reward must be from 0 to a million times the cost.")

    @property
    def terms(self) -> Terms:
        half = math.ceil(self.committee / 2)
        return Terms(self.committee, half if self.rewarded is None else self.rewarded)

    def roles(self) -> list[str]:
        byzantine = round(self.adversary * self.computers)
        lazy = min(round(self.lazy * self.computers), self.computers - byzantine)
        honest = self.computers - byzantine - lazy
        return ["byzantine"] * byzantine + ["lazy"] * lazy + ["honest"] * honest


@dataclass(frozen=True)
class Snapshot:
    """The market after some jobs. A payoff is the mean profit so far of one such computer."""

    jobs: int
    byzantine_selection: float  # the adversary's share of the weight
    wrong_results: int
    honest_payoff: float | None  # None if there is no such computer
    lazy_payoff: float | None
    byzantine_payoff: float | None


def simulate(market: Market, jobs: int, seed: int = 0) -> list[Snapshot]:
    """A snapshot before the first job and after each."""
    _check_count("jobs", jobs, _LIMITS["jobs"])
    rng = random.Random(seed)  # noqa: S311 - a run must be repeatable
    terms, roles = market.terms, market.roles()
    members = Counter(roles)
    weights = [UNIT] * len(roles)
    points = members.copy()  # reputation, by role
    seats: Counter[str] = Counter()
    rewards: Counter[str] = Counter()
    wrong = 0

    def payoff(role: str, cost: int) -> float | None:
        profit = rewards[role] * market.reward - seats[role] * cost
        return profit / members[role] if members[role] else None

    def snapshot(done: int) -> Snapshot:
        payoffs = payoff("honest", cost=1), payoff("lazy", cost=0), payoff("byzantine", cost=0)
        return Snapshot(done, points["byzantine"] / points.total(), wrong, *payoffs)

    history = [snapshot(0)]
    for done in range(1, jobs + 1):
        committee = draw(rng.randbytes(32), weights, terms.committee)
        responses = _respond([roles[computer] for computer in committee], rng)
        rating = rate_opened(terms, responses, rng.sample(range(len(committee)), len(committee)))
        wrong += rating.target != (_RIGHT,)
        seats.update(roles[computer] for computer in committee)
        for computer in (committee[seat] for seat in rating.good):
            rewards[roles[computer]] += 1
            if rating.earns_reputation:
                weights[computer] += UNIT
                points[roles[computer]] += 1
        history.append(snapshot(done))
    return history


def _respond(roles: list[str], rng: random.Random) -> list[RatedResponse]:
    agreed = {"honest": _RIGHT, "byzantine": rng.choice(_WRONG)}
    results = (agreed[role] if role in agreed else rng.choice(_WRONG) for role in roles)
    return [RatedResponse("valid", (result,)) for result in results]


def _check_count(name: str, count: int, limit: int) -> None:
    if not 1 <= count <= limit:
        raise InputError(f"The number of {name} must be from 1 to {limit:,}.")
