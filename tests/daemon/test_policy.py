import pytest

from privacy_marvel.chain.profiles import GLAMSTERDAM, ChainProfile
from privacy_marvel.computer.policy import Policy
from privacy_marvel.protocol.planning import plan_terms
from privacy_marvel.protocol.terms import Terms

GWEI = 10**9


@pytest.mark.parametrize(
    ("cost", "pooled", "abstains"),
    [(5 * 10**14, True, True), (10**14, True, False), (5 * 10**14, False, False), (0, True, False)],
)
def test_a_pools_claim_fee_counts_against_the_reward(cost, pooled, abstains):
    terms = Terms(committee=3, rewarded=3, reward=10**15, pooled=pooled)
    objection = Policy(cost, 3, public_jobs=True, base_fee=lambda: GWEI).objection(terms)
    assert (objection is not None) == abstains


@pytest.mark.parametrize("base_fee", [GWEI, 3 * GWEI])
def test_a_computer_accepts_the_pooled_job_planned_for_its_cost(base_fee):
    cost = 4 * 10**15
    terms = plan_terms(cost, 0, 0.99, base_fee=base_fee, registered=6, pooled=True)
    assert Policy(cost, 3, public_jobs=True, base_fee=lambda: base_fee).objection(terms) is None


def test_a_dearer_chain_raises_the_least_pooled_reward():
    terms = Terms(committee=3, rewarded=3, reward=10**15, pooled=True)
    policy = Policy(10**14, 3, True, lambda: GWEI, lambda: ChainProfile(GLAMSTERDAM))
    assert "the reward is below" in policy.objection(terms)
