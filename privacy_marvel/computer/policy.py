"""When a computer abstains without looking at the task."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.profiles import ChainProfile
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.protocol.anonymity import smallest_hiding_set
from privacy_marvel.protocol.economics import minimum_reward
from privacy_marvel.protocol.gas.budget import PLAIN_RESPONSE, relay_gas
from privacy_marvel.protocol.terms import Terms


@dataclass(frozen=True)
class Policy:
    cost: int  # of one computation, in wei
    min_hiding_set: int
    public_jobs: bool
    base_fee: Callable[[], int]
    profile: Callable[[], ChainProfile] = ChainProfile
    noisy_minority: bool = False
    requesters: frozenset[str] | None = None  # the only ones that it serves

    def serves(self, requester: str) -> bool:
        return self.requesters is None or requester in self.requesters

    def objection_to(self, job: JobRecord) -> str | None:
        if not self.serves(job.requester):
            return "its requester is not among those that this computer serves"
        return self.objection(job.terms)

    def objection(self, terms: Terms) -> str | None:
        if terms.public and not self.public_jobs:
            return "the job is public, which would show its result beside its address"
        if not terms.public and (size := smallest_hiding_set(terms)) < self.min_hiding_set:
            return f"its terms could leave it hidden in a set of only {size}"
        is_minority = 2 * terms.rewarded < terms.committee
        if terms.target != "mode" and is_minority and not self.noisy_minority:
            return (
                f"it rewards under half of the seats by the {terms.target}, so the requester's "
                "own seats could answer last and take the rewards"
            )
        # When every seat is right, each has this chance of a reward.
        least = minimum_reward(self.cost, good=Fraction(terms.rewarded, terms.committee))
        if terms.pooled and self.cost:
            least += self._claim_fee(terms)
        if terms.reward < least:
            return f"the reward is below the {rounded_amount(least, up=True)} that covers its cost"
        return None

    def _claim_fee(self, terms: Terms) -> int:
        if not terms.rounds:
            return self.profile().pool_claim_fee(self.base_fee())
        # Not by a node's word, with which it could make this seat miss a round of its choice.
        # The SDK's relay fee is three times a response's cost, and a claim's fee twice its own.
        claim, response = (relay_gas(size) for size in (PLAIN_RESPONSE, terms.response_size))
        return 2 * terms.relay_fee * claim // (3 * response)
