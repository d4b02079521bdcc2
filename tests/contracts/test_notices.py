"""No penalty falls on a deadline alone."""

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.steps.duties import due, overdue_at
from tests.contracts.actors import RIGHT
from tests.contracts.chain import BURN
from tests.contracts.harness import REWARD

PARTIAL = [RIGHT, RIGHT]
# The phase in which each penalty falls, whether the job is public, and the step that averts it.
PENALTIES = {
    "expire": ("requested", False, lambda world, job: world.draw(job)),
    "close": ("answered", False, lambda world, job: world.reveal(job)),
    "close in public": ("answered", True, lambda world, job: world.finalize(job)),
    "sweep": ("closed", False, lambda world, job: world.claim(job, 0)),
    "slash": ("closed", False, lambda world, job: world.release(job, 0)),
}
every_penalty = pytest.mark.parametrize("penalty", PENALTIES)


def job_before(world, penalty):
    phase, public, _ = PENALTIES[penalty]
    return world.run(phase, PARTIAL, public=public)


def penalise(world, job, penalty):
    step = getattr(world.calls, penalty.split()[0])
    return world.send(step(job, 0) if penalty == "slash" else step(job))


@every_penalty
def test_a_penalty_waits_for_a_notice_and_for_the_last_block_of_its_grace(world, penalty):
    job = job_before(world, penalty)
    world.go_to(overdue_at(job) - 1)
    with pytest.raises(reverts.TooEarly):
        world.notice(job)
    world.node.mine(100)
    with pytest.raises(reverts.NoticeNeeded):
        penalise(world, job, penalty)

    given = world.notice(job).block
    with pytest.raises(reverts.NothingToNotice):
        world.notice(job)
    world.go_to(given + world.parameters.grace)
    with pytest.raises(reverts.TooEarly):
        penalise(world, job, penalty)
    world.node.mine()
    penalise(world, job, penalty)


@every_penalty
def test_the_overdue_step_counts_until_the_penalty_falls(world, penalty):
    job = job_before(world, penalty)
    world.pass_grace(job)
    with world.payments() as paid:
        PENALTIES[penalty][2](world, job)
    assert BURN not in paid
    if penalty == "sweep":
        assert paid[job.seats[0].address] == REWARD
    else:
        with pytest.raises((reverts.WrongPhase, reverts.TooEarly, reverts.NotSlashable)):
            penalise(world, job, penalty)


def test_a_notice_for_one_phase_is_none_for_the_next(world):
    job = world.request()
    world.pass_grace(job)
    world.advance(job, "answered", PARTIAL)
    world.pass_reveal_deadline(job)
    with pytest.raises(reverts.NoticeNeeded):
        world.close(job, world.anyone)
    world.pass_grace(job)
    world.close(job, world.anyone)
    world.pass_deadline(job)
    with pytest.raises(reverts.NoticeNeeded):
        world.slash(job, 2)


def test_a_response_is_never_late(world):
    job = world.run("drawn")
    world.pass_reveal_deadline(job)
    world.notice(job)
    with pytest.raises(reverts.TooLate):
        world.respond(job, [RIGHT])


def test_a_job_in_which_all_goes_well_takes_no_notice(world):
    job = world.run("revealed")
    world.pass_deadline(job)
    with pytest.raises(reverts.WrongPhase):
        world.notice(job)
    world.close(job)
    world.claim(job)
    world.pass_deadline(job)
    with pytest.raises(reverts.NothingToNotice):
        world.notice(job)
    assert due(world.ledger, world.calls) == []


def test_a_requester_cannot_sweep_away_the_fees_of_releases_that_are_still_owed(world):
    job = world.run("closed", [None, None])
    world.pass_deadline(job)
    with pytest.raises(reverts.NoticeNeeded):
        world.sweep(job)


def test_after_the_sweep_a_release_saves_the_stake_and_pays_nothing(world):
    job = world.run("answered", PARTIAL)
    world.pass_reveal_deadline(job)
    world.close(job)
    world.pass_grace(job)
    world.sweep(job)
    with world.payments() as paid:
        world.release(job, 0)
    assert (paid, job.unexcused) == ({}, [1, 2])
    world.slash(job, 1)
    with pytest.raises(reverts.AlreadySpent):
        world.release(job, 1)
    world.slash(job, 2)
    with pytest.raises(reverts.WrongPhase):
        world.release(job, 1)


@pytest.mark.parametrize("step", ["finalize", "close"])
def test_the_end_of_a_public_job_is_the_notice_to_its_silent_seats(world, step):
    job = world.run("answered", PARTIAL, public=True)
    world.pass_grace(job)  # a notice to the requester, which is none to the seats
    ended = getattr(world, step)(job).block
    world.go_to(ended + world.parameters.grace)
    with pytest.raises(reverts.TooEarly):
        world.slash(job, 2)
    world.node.mine()
    world.slash(job, 2)
    world.register(1)
    assert not world.run("ended", public=True).grace_end


def test_a_seed_that_came_too_late_is_neither_drawn_nor_penalised(scratch):
    """Else a requester could look at the late seed, and take its free refund if it disliked it."""
    world, job = scratch, scratch.request()
    never_in_time = bytes.fromhex("60205ff3")  # returns false, or the seed 0
    world.set_code(world.deployment.addresses["Beacon"], never_in_time)
    world.pass_deadline(job)
    with pytest.raises(reverts.TooLate):
        world.draw(job)
    with pytest.raises(reverts.NothingToNotice):
        world.notice(job)
    with world.payments() as paid:
        world.expire(job, world.anyone)
    assert BURN not in paid


@pytest.mark.parametrize(
    ("committee", "rewarded", "is_burnt"),
    [(3, 2, True), (5, 3, True), (5, 2, True), (6, 3, False), (3, 3, False)],
)
def test_a_reward_whose_claim_would_expose_an_author_never_returns_to_the_requester(
    world, committee, rewarded, is_burnt
):
    world.register(committee - 3)
    job = world.run("closed", committee=committee, rewarded=rewarded)
    world.pass_grace(job)
    with world.payments() as paid:
        world.sweep(job)
    assert paid.get(BURN, 0) == is_burnt * rewarded * REWARD
