from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto import MerkleTree, poseidon
from privacy_marvel.crypto.merkle import MerklePath
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.harness import REWARD
from tests.support.pools import leaves_of

EARNING = 2 * REWARD + 1  # the pool of a default job
both_claims = pytest.mark.parametrize("kind", ["reward_claim", "reputation_claim"])


def pooled_rewards(world):
    return sum(pool.size for pool in world.ledger.pools.values())


def test_rewards_go_through_the_pool_to_any_address(world):
    fresh = [world.account(), world.account()]
    with world.payments() as paid:
        job = world.run("ended", pooled=True)
        world.node.mine(20)
        world.relay(*(world.reward_claim(job, i, payout=fresh[i], fee=5 + i) for i in range(2)))

    fees = world.relay_fees(job)
    assert paid == {
        fresh[0]: REWARD - 5,
        fresh[1]: REWARD - 6,
        world.relayer: fees + 11,
        world.requester: -2 * REWARD - fees,
    }
    assert world.registry.read("totalWeight") == 3 * UNIT


def test_reputation_is_claimed_apart_from_the_reward(world):
    job = world.run("ended", pooled=True)
    reputation, reward = world.reputation_claim(job, 0), world.reward_claim(job, 0)
    with world.payments() as paid:
        world.relay(reputation)
    assert (paid, world.weight(reputation.computer)) == ({}, 2 * UNIT)
    assert reputation.nullifier != reward.nullifier
    world.relay(reward)


def test_a_pooled_job_takes_no_claim_of_its_own(world):
    job = world.run("closed", pooled=True)
    with pytest.raises(reverts.NothingToClaim):
        world.relay(world.settlement(job, 0, "claim", tree=MerkleTree(job.good_reg_ids)))


def test_there_is_a_pool_for_each_denomination_with_and_without_reputation(world):
    kinds = [{}, {"target": "mean"}, {"reward": 10 * REWARD}, {}]
    jobs = [world.run("closed", [RIGHT] * 3, pooled=True, **kind) for kind in kinds]
    assert [job.pool for job in jobs] == [EARNING, 2 * REWARD, 20 * REWARD + 1, EARNING]
    assert world.pools.read("stateOf", EARNING) == (4, 4 * REWARD)
    assert (
        leaves_of(world.ledger, world.ledger.pools[EARNING])
        == jobs[0].good_reg_ids + jobs[3].good_reg_ids
    )
    with pytest.raises(reverts.NoReputationInPool):
        world.relay(world.reputation_claim(jobs[1], world.good_seats(jobs[1])[0]))


@both_claims
def test_any_root_that_the_pool_had_serves_but_a_note_claims_once_under_all(world, kind):
    job, claim = world.run("closed", pooled=True), getattr(world, kind)
    for _ in range(2):
        world.run("closed", pooled=True)
    for seat, sizes in enumerate([(2, 4, 6), (6, 4, 2)]):
        world.relay(claim(job, seat, size=sizes[0]))
        for size in sizes:
            with pytest.raises(reverts.AlreadySpent):
                world.relay(claim(job, seat, size=size))


@both_claims
def test_a_root_that_this_pool_never_had_is_refused(world, kind):
    job, claim = world.run("closed", pooled=True), getattr(world, kind)
    dearer = world.ledger.pools[world.run("closed", pooled=True, reward=10 * REWARD).pool]
    for message in (claim(job, 0, size=1), claim(job, 0, pool=dearer.ref)):
        with pytest.raises(reverts.UnknownRoot):
            world.relay(message)


def test_a_proof_for_one_pool_or_purpose_serves_no_other(world):
    job = world.run("closed", pooled=True)
    claim, note = world.reward_claim(job, 0), world.response_note(job, 0)
    other_pool, elsewhere = replace(claim.pool, id=2 * REWARD), replace(claim.pool, chain_id=1)
    for scope in (claim.pool.reputation_scope, other_pool.reward_scope, elsewhere.reward_scope):
        message = replace(claim, nullifier=note.nullifier(scope))
        with pytest.raises(reverts.InvalidProof):
            world.relay(world.proved(message, note, MerkleTree(job.good_reg_ids), scope))


def test_a_spent_claim_is_skipped_and_the_rest_are_served(world):
    job = world.run("closed", pooled=True)
    first, second = (seat.address for seat in job.seats[:2])
    with world.payments() as paid:
        for claim in (world.reward_claim, world.reputation_claim):
            world.relay(claim(job, 0))
            world.relay(claim(job, 0), claim(job, 1), claim(job, 1))
    assert paid[first] == paid[second] == REWARD - REWARD // 10
    assert world.weight(first) == world.weight(second) == 2 * UNIT


def test_a_fee_may_take_the_whole_reward_and_no_more(world):
    job = world.run("closed", pooled=True)
    with pytest.raises(reverts.FeeTooHigh):
        world.relay(world.reward_claim(job, 0, fee=REWARD + 1))
    with world.payments() as paid:
        world.relay(world.reward_claim(job, 0, fee=REWARD))
    assert paid == {world.relayer: REWARD, world.pools.address: -REWARD}


def test_reputation_needs_the_named_computers_authority(world):
    job = world.run("closed", pooled=True)
    with pytest.raises(reverts.NotAuthorized):
        world.relay(world.reputation_claim(job, 0, computer=job.seats[2].address))


def test_a_forfeited_pooled_job_pays_directly(world):
    job = world.run("answered", pooled=True)
    world.reveal(job, good=0b100)
    world.contest(job, 0)
    world.advance(job, "ended")
    assert (len(job.paid), pooled_rewards(world)) == (3, 0)


def test_a_pooled_job_without_a_good_set_adds_nothing(world):
    world.run("ended", [None] * 3, pooled=True)
    assert pooled_rewards(world) == 0


def test_only_the_private_jobs_add_to_a_pool(world):
    with pytest.raises(reverts.NotPrivateJobs):
        world.send(world.pools.call("append", EARNING, 1, [1]))


def test_the_last_leaves_of_a_pool_can_be_claimed_and_later_jobs_pay_directly(scratch):
    world = scratch
    (size_slot,) = world.slots_read(world.pools.call("hasRoom", EARNING, 0))
    world.store(world.pools, size_slot, 2**20 - 2)  # each subtree to the left has the root 0
    too_many = world.run("ended", [RIGHT] * 3, pooled=True, rewarded=3)
    last = world.run("closed", pooled=True)
    later = world.run("ended", pooled=True)
    assert [(job.pool, len(job.paid)) for job in (too_many, later)] == [(None, 3), (None, 2)]

    root = poseidon(*last.good_reg_ids)
    for _ in range(19):
        root = poseidon(0, root)
    path = MerklePath(2**20 - 2, (last.good_reg_ids[1], *[0] * 19), root)
    claim = replace(world.reward_claim(last, 0, size=2), root=root)
    world.relay(world.proved(claim, world.response_note(last, 0), path, claim.pool.reward_scope))
    assert world.pools.read("stateOf", EARNING) == (2**20, REWARD)


def test_a_failed_recovery_is_no_signature_of_the_zero_address(world):
    claim = world.reputation_claim(world.run("closed", pooled=True), 0, computer="0x" + "00" * 20)
    with pytest.raises(reverts.NotAuthorized):
        world.relay(replace(claim, signature=b""))
