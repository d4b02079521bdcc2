"""A self-dealer: one party that holds some stakes and requests jobs to earn them reputation.

Its jobs are public and pay the least reward, since a private job costs more and earns the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.gas.budget import MAX_COMMITTEE
from privacy_marvel.protocol.rating import RatedResponse, rate_opened
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.rules import VERSION, Rules
from privacy_marvel.protocol.targets import find_target
from privacy_marvel.protocol.terms import ETHER, Parameters, Terms
from privacy_marvel.protocol.vectors import Vector

# From the gas snapshot of version 1, whose public job has 10 seats. Draw and finalize are each
# split into a fixed part, taken to be the gas of `expire`, and equal parts for the seats.
_REGISTER, _REQUEST, _EXPIRE, _RESPOND = 146_917, 205_498, 100_563, 58_281
_SEAT = (185_709 + 459_614 - 2 * _EXPIRE) // 10

_DEFAULTS = Parameters()
_BATCH = 200_000  # random numbers held at once


@dataclass(frozen=True)
class Network:
    """What a deployment and its chain set. The defaults put no bound on farming."""

    earning_committee: int = 0  # the least that earns reputation
    max_weight: int = 0  # the most points that one stake carries; 0 for no limit
    base_fee: int = 10**9
    version: int = VERSION  # of the contracts; from 2, a public job repays every response

    def __post_init__(self) -> None:
        if not 0 <= self.earning_committee <= MAX_COMMITTEE:
            raise InputError(f"The least earning committee must be from 0 to {MAX_COMMITTEE}.")
        if not 0 <= self.max_weight <= 10**6:
            raise InputError("The most weight must be from 1 to a million points, or 0 for no cap.")
        if not 0 <= self.base_fee <= ETHER:
            raise InputError("The base fee must be from 0 to 1 ether. Check the units.")
        if not 1 <= self.version <= VERSION:
            raise InputError(f"The version of the contracts must be from 1 to {VERSION}.")
        if self.version == 1 and (self.earning_committee or self.max_weight):
            raise InputError(
                "With version 1 of the contracts, the earning committee and the cap must be 0."
            )

    @property
    def rules(self) -> Rules:
        return Rules(self.version, earning_committee=self.earning_committee)

    @property
    def least_earning(self) -> int:
        return max(self.earning_committee, _DEFAULTS.min_committee)

    def credited(self, weight: int) -> int:
        """A stake's weight after one more good result."""
        return min(weight + UNIT, self.max_weight * UNIT) if self.max_weight else weight + UNIT


@dataclass(frozen=True)
class OwnJob:
    """Strangers abstain from a secret job. They answer a noisy one, each a little differently,
    and the self-dealer reads their answers and has its own seats send the median."""

    committee: int
    own_seats: int  # with fewer, it drops the draw
    noisy: bool = False

    @classmethod
    def secret(cls, network: Network) -> "OwnJob":
        """An odd committee needs no more seats for a majority than the even one below it."""
        seats = min(network.least_earning | 1, MAX_COMMITTEE)
        return cls(seats, seats // 2 + 1)

    def __str__(self) -> str:
        kind = "noisy" if self.noisy else "secret"
        return f"{kind} jobs in which it draws {self.own_seats} or more of {self.committee} seats"


class SelfDealer:
    """Holds the last `stakes` of `weights`, a list that it changes in place."""

    def __init__(self, weights: list[int], stakes: int, network: Network, seed: int) -> None:
        self.jobs = 0
        self.spent = stakes * _REGISTER * network.base_fee  # wei that never come back
        self._weights, self._network = weights, network
        self._first = len(weights) - stakes
        self._rng = np.random.default_rng([abs(seed), seed < 0])

    @property
    def share(self) -> float:
        return sum(self._weights[self._first :]) / sum(self._weights)

    def request(self, job: OwnJob, tries: int) -> bool:
        """Requests up to `tries` jobs, until it likes a draw, and plays that one.

        False if it liked none. It requests none if it could like none.
        """
        size, stakes = len(self._weights), len(self._weights) - self._first
        weights = np.array(self._weights, dtype=np.float64)
        growing = weights < (self._network.max_weight * UNIT or np.inf)
        growing[: self._first] = False
        if not growing.any() or job.own_seats > stakes or job.committee > size:
            return False

        terms, batch = self._terms(job), 4
        while tries > 0:
            batch = min(2 * batch, tries, _BATCH // size)
            # The first to finish an exponential race have the odds of the protocol's own draw,
            # which is too slow for the 100,000 draws that one majority can take.
            times = self._rng.standard_exponential((batch, size)) / weights
            draws = times.argpartition(job.committee - 1)[:, : job.committee]
            own = (draws >= self._first).sum(axis=1)
            liked = np.flatnonzero((own >= job.own_seats) & growing[draws].any(axis=1))
            self._drop(terms, job, own[: liked[0] if liked.size else batch].tolist())
            if liked.size:
                # Ties go to its seats, since with several numbers in a result no stranger is on
                # the median. Those at the cap leave the rewards to those that can still gain.
                seats = draws[liked[0]].tolist()
                seats.sort(key=lambda computer: (computer < self._first, not growing[computer]))
                self._play(terms, job, seats)
                return True
            tries -= batch
        return False

    def _terms(self, job: OwnJob) -> Terms:
        half = (job.committee + 1) // 2  # the least that earns, and so the least to burn
        return Terms(job.committee, half, _DEFAULTS.min_reward, "median", rules=self._network.rules)

    def _drop(self, terms: Terms, job: OwnJob, own_seats: Sequence[int]) -> None:
        """Lets each job expire with its rewards burnt, or runs it in vain if that is cheaper."""
        expiry = (_REQUEST + _EXPIRE) * self._network.base_fee + terms.rewarded * terms.reward
        self.jobs += len(own_seats)
        for own in set(own_seats):
            cost = expiry if job.noisy else min(expiry, self._running_cost(terms, own))
            self.spent += own_seats.count(own) * cost

    def _play(self, terms: Terms, job: OwnJob, committee: Sequence[int]) -> None:
        strangers = [computer for computer in committee if computer < self._first]
        noise = [(x,) for x in self._rng.integers(1 << 30, size=len(strangers)).tolist()]
        answers: dict[int, Vector] = dict(zip(strangers, noise, strict=True)) if job.noisy else {}
        ours = find_target("median", answers.values()) if answers else (0,)
        answers |= {computer: ours for computer in committee if computer >= self._first}
        responses = [
            RatedResponse("valid", answers[c]) if c in answers else RatedResponse("abstained")
            for c in committee
        ]
        rating = rate_opened(terms, responses, range(len(committee)))

        self.jobs += 1
        self.spent += self._running_cost(terms, len(committee) - len(strangers))
        for computer in (committee[seat] for seat in rating.good):
            if computer < self._first:
                self.spent += terms.reward
            if rating.earns_reputation:
                self._weights[computer] = self._network.credited(self._weights[computer])

    def _running_cost(self, terms: Terms, own: int) -> int:
        responses = own if self._network.version == 1 else terms.committee
        gas = _REQUEST + 2 * _EXPIRE + terms.committee * _SEAT + responses * _RESPOND
        return gas * self._network.base_fee
