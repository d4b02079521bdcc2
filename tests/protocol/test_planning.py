import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol import Parameters, VectorFormat, minimum_escrow
from privacy_marvel.protocol.planning import plan_terms, total_price

COST = 10**15


def plan(cost=COST, adversary=0.2, confidence=0.99, **options):
    return plan_terms(
        cost, adversary, confidence, **{"base_fee": 10**9, "registered": 1000} | options
    )


def test_terms_meet_the_papers_bounds():
    terms = plan()
    assert (terms.committee, terms.rewarded) == (13, 7)
    assert COST * 13 / 7 < terms.reward < COST * 2
    assert terms.escrow >= minimum_escrow(13, terms.reward, terms.bounty)


def test_committee_is_large_enough_to_hide_in():
    sizes = [
        plan(adversary=0, **kind).committee for kind in ({}, {"pooled": True}, {"public": True})
    ]
    assert sizes == [6, 6, 3]


def test_larger_committee_is_chosen_where_it_is_cheaper():
    seven, free = (plan(adversary=0.4, confidence=0, registered=count) for count in (7, 1000))
    assert seven.committee == 7 < free.committee
    assert total_price(free) < total_price(seven) / 2


def test_reward_meets_the_floor_and_the_pools_and_leaves_a_public_computers_gas_to_the_fees():
    assert plan(cost=0).reward == Parameters().min_reward
    assert plan(pooled=True).reward == 10**16
    assert plan(public=True).reward == plan(public=True, base_fee=0).reward
    assert plan(public=True).relay_fee > plan(public=True, base_fee=0).relay_fee


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adversary": 0.45}, "more than the 256 seats"),
        ({"registered": 12}, "takes 13 seats"),
        ({"result": VectorFormat(5000)}, "results of at most"),
        ({"cost": 10**18, "pooled": True}, "No pool pays"),
        ({"cost": 10**30}, "Check the units"),
        ({"public": True, "pooled": True}, "cannot be pooled"),
    ],
)
def test_job_that_cannot_exist_is_not_planned(options, cause):
    with pytest.raises(InputError, match=cause):
        plan(**options)


def test_a_pooled_reward_also_pays_the_relayer_that_claims_it():
    gwei = 10**9
    assert plan(cost=0, pooled=True, base_fee=gwei // 2).reward == 10**15
    assert plan(cost=0, pooled=True, base_fee=gwei).reward == 10**16
    tight = {"cost": 4 * 10**15, "adversary": 0, "pooled": True, "registered": 6}
    assert plan(**tight, base_fee=2 * gwei).reward == 10**16
    assert plan(**tight, base_fee=3 * gwei).reward == 10**17
