"""Claims, releases and pool claims with proofs from the real circuit and the development keys."""

from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.harness import REWARD, WINDOWS, World

POOLED, DIRECT = 1, 2


@pytest.fixture(scope="module")
def genesis():
    with World.start(real_proofs=True) as world:
        world.register(3)
        world.run("closed", [RIGHT] * 2, pooled=True)
        world.run("closed", windows=replace(WINDOWS, claim=100))
        yield world


@pytest.fixture(scope="module")
def claim(genesis):
    return genesis.settlement(genesis.job(DIRECT), 0, "claim")


@pytest.fixture(scope="module")
def reward_claim(genesis):
    return genesis.reward_claim(genesis.job(POOLED), 0)


@pytest.fixture(scope="module")
def reputation_claim(genesis):
    return genesis.reputation_claim(genesis.job(POOLED), 0)


def test_each_kind_of_claim_is_served_once(world, claim, reward_claim, reputation_claim):
    with world.payments() as paid:
        for message in (claim, reward_claim, reputation_claim):
            world.relay(message)
            with pytest.raises(reverts.AlreadySpent):
                world.relay(message)
    assert paid[claim.payout] >= REWARD
    assert paid[world.pools.address] == -REWARD
    assert world.registry.read("totalWeight") == 5 * UNIT


def test_a_claim_from_outside_the_good_set_is_refused(world):
    job = world.job(DIRECT)
    with pytest.raises(reverts.InvalidProof):
        world.relay(world.settlement(job, 2, "claim", tree=job.response_tree()))
    world.release(job, 2)


def test_a_claim_that_names_another_computer_is_refused(world):
    job = world.job(DIRECT)
    with pytest.raises(reverts.NotAuthorized):
        world.relay(world.settlement(job, 0, "claim", seat=2, computer=job.seats[2].address))


@pytest.mark.parametrize("field", ["nullifier", "computer", "reg_id", "payout", "relayer", "fee"])
def test_each_altered_field_of_a_claim_is_refused_even_when_signed_anew(world, claim, field):
    thief = world.job(DIRECT).seats[2].address
    changes = {field: thief if isinstance(getattr(claim, field), str) else 1}
    altered = replace(claim, **changes, seat=2 if field == "computer" else 0)
    with pytest.raises(reverts.InvalidProof):
        world.relay(world.signed(altered, altered.computer))


@pytest.mark.parametrize("field", ["nullifier", "payout", "relayer", "fee"])
def test_each_altered_field_of_a_reward_claim_is_refused(world, reward_claim, field):
    value = world.anyone if isinstance(getattr(reward_claim, field), str) else 1
    with pytest.raises(reverts.InvalidProof):
        world.relay(replace(reward_claim, **{field: value}))


@pytest.mark.parametrize("field", ["nullifier", "computer", "relayer"])
def test_each_altered_field_of_a_reputation_claim_is_refused(world, reputation_claim, field):
    altered = replace(reputation_claim, **{field: 1 if field == "nullifier" else world.anyone})
    with pytest.raises(reverts.InvalidProof):
        world.relay(world.signed(altered, altered.computer))


def test_a_pool_nullifier_plus_the_field_order_is_refused(world, reward_claim):
    world.relay(reward_claim)
    with pytest.raises(reverts.NotInField):
        world.relay(replace(reward_claim, nullifier=reward_claim.nullifier + FIELD_ORDER))


@pytest.mark.slow
def test_a_pedersen_deployment_takes_a_pooled_job_to_its_end():
    with World.start(real_proofs=True, scheme="pedersen") as world:
        world.register(3)
        job = world.run("ended", [RIGHT] * 2, pooled=True)
        with world.payments() as paid:
            world.relay(world.reward_claim(job, 0, fee=0))
        assert paid[job.seats[0].address] == REWARD
        world.check_books()
