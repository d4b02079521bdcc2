from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from privacy_marvel import Computer, Task
from privacy_marvel.chain.profiles import GLAMSTERDAM, ChainProfile
from privacy_marvel.computer.policy import Policy
from privacy_marvel.protocol.planning import plan_terms
from privacy_marvel.protocol.terms import Parameters, Terms
from tests.daemon.town import own_town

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


@pytest.mark.parametrize(
    ("target", "rewarded", "abstains"),
    [
        ("median", 4, True),
        ("krum", 4, True),
        ("mean", 4, True),
        ("median", 5, False),
        ("mode", 4, False),
    ],
)
def test_only_a_noisy_target_must_reward_half_of_the_seats(target, rewarded, abstains):
    terms = Terms(committee=10, rewarded=rewarded, target=target, reward=10**15, pooled=True)
    assert (Policy(0, 3, True, lambda: GWEI).objection(terms) is not None) == abstains


@pytest.mark.slow
@pytest.mark.parametrize("allowed", [None, True], ids=["by default", "if allowed"])
@pytest.mark.filterwarnings("ignore:With 1 of 3 rewarded by median")
def test_on_a_live_chain_a_requester_that_would_keep_the_reward_gets_no_results(tmp_path, allowed):
    with own_town(tmp_path, parameters=Parameters(), chain_id=4242) as town:
        for index, number in enumerate((10, 20)):
            network = town.connect(confirmations=0, allow_development_keys=True)
            tasks, policy = {"measure": lambda n=number: n}, {"noisy_minority": allowed}
            town.start(index, tasks, network=network, policy=policy)
        job = town.draw(Task("measure"), target="median", rewarded=1, public=True, windows={})
        town.await_responses(job, 2)
        assert town.statuses(job) == ["valid" if allowed else "abstained"] * 2

        # The requester's seat answers last, between whatever it has read.
        own = {"executor": town.enter_context(ThreadPoolExecutor()), "noisy_minority": True}
        Computer(town.net, town.wallets[2], {"measure": lambda: 15}, **own).respond(job)
        town.requester.reveal(job)

        assert job.paid == (town.addresses[2],)


def test_a_dearer_chain_raises_the_least_pooled_reward():
    terms = Terms(committee=3, rewarded=3, reward=10**15, pooled=True)
    policy = Policy(10**14, 3, True, lambda: GWEI, lambda: ChainProfile(GLAMSTERDAM))
    assert "the reward is below" in policy.objection(terms)


def test_no_nodes_price_makes_a_seat_miss_a_round_of_its_cohort():
    policy = Policy(10**14, 3, True, lambda: 10_000 * GWEI)
    terms = Terms(committee=3, rewarded=3, reward=10**15, pooled=True, relay_fee=10**15, rounds=2)
    assert policy.objection(terms) is None
    assert "the reward is below" in policy.objection(replace(terms, relay_fee=2 * 10**15))
