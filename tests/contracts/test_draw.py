from dataclasses import replace

import pytest

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import reverts
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.crypto.field import keccak
from privacy_marvel.protocol import selection
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.chain import BURN
from tests.contracts.harness import PARAMETERS, REWARD, WINDOWS, terms_of


def test_the_committee_and_its_root_follow_from_the_beacons_seed(world):
    world.register(6)
    job = world.run("drawn", committee=5)

    beacon = bytes.fromhex(world.node.block(job.ticket).hash[2:])
    assert job.seed == keccak(beacon, job.ref.context)
    assert [seat.member - 1 for seat in job.seats] == selection.draw(job.seed, [UNIT] * 9, 5)
    reg_ids = [world.reg_id("registry", seat.address) for seat in job.seats]
    assert job.root == MerkleTree(reg_ids).root


def test_jobs_that_share_a_ticket_get_different_seeds(world):
    world.send_all([(world.request_call(terms_of()), world.requester) for _ in range(2)])
    first, second = (world.advance(world.job(job), "drawn") for job in (1, 2))
    assert first.ticket == second.ticket
    assert first.seed != second.seed


def test_a_job_is_not_drawn_before_its_seed_exists(world):
    job = world.request()
    with pytest.raises(reverts.SeedNotReady):
        world.send(world.private_jobs.call("draw", job.id, b""))


def test_nothing_done_once_the_seed_is_known_changes_the_committee_or_its_root(world):
    earlier = world.run("closed", {0: RIGHT, 1: RIGHT})
    world.register(1)
    job = world.request(committee=4, windows=replace(WINDOWS, draw=100))
    world.go_to(job.ticket + 1)
    with world.fork():
        world.draw(job)
        expected = (job.seats, job.root)
    job, earlier = world.job(job.id), world.job(earlier.id)

    world.claim(earlier)  # new weights and regIDs
    world.pass_grace(earlier)
    world.slash(earlier, 2)
    world.leave(earlier.seats[0].address)
    world.register(14)  # and a taller tree
    world.draw(job)
    assert (job.seats, job.root) == expected


def test_a_seat_that_was_slashed_meanwhile_blocks_nothing(world):
    earlier = world.run("ended", {0: RIGHT, 1: RIGHT})
    slashed = earlier.seats[2].address
    job = world.request(rewarded=3)
    world.slash(earlier, 2)

    world.advance(job, "ended", [RIGHT] * 3)
    assert slashed in job.paid
    assert world.weight(slashed) == 0
    assert world.ledger.computers[slashed].reg_id == world.reg_id("registry", slashed)
    assert world.registry.read("members", 0)[-2:] == (0, bytes(32))


@pytest.mark.parametrize("public", [False, True])
def test_an_undrawn_job_expires_with_its_rewards_burnt(world, public):
    with world.payments() as paid:
        job = world.request(public=public)
        world.pass_grace(job)
        world.expire(job, world.anyone)
    repaid = paid.pop(world.anyone)
    assert paid == {world.requester: -2 * REWARD - repaid, BURN: 2 * REWARD}
    assert world.registry.read("pendingDraws") == 0
    with pytest.raises(reverts.NotSlashable):
        world.slash(job, 0)


def test_a_job_whose_seed_never_came_is_refunded_in_full(world):
    with world.payments() as paid:
        job = world.request()
        always_false = bytes.fromhex("60205ff3")
        world.set_code(world.deployment.addresses["Beacon"], always_false)
        world.pass_deadline(job)
        world.expire(job)
    assert paid == {}


def test_a_draw_window_that_outlasts_the_beacons_memory_cannot_be_deployed(world):
    wiring = [world.deployment.addresses[name] for name in ("Registry", "Beacon", "Judge")]

    def deploy(draw):
        limits = replace(PARAMETERS, longest=replace(PARAMETERS.longest, draw=draw)).limits_abi()
        rules = world.deployment.rules.to_abi()
        world.create(load_contract("PublicRequests"), *wiring, rules, limits)

    deploy(256)
    with pytest.raises(reverts.DrawWindowTooLong):
        deploy(257)
