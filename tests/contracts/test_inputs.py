"""Jobs whose inputs go through a store, and cohorts that use one."""

from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.steps.duties import due
from privacy_marvel.crypto import curve
from privacy_marvel.protocol.large.inputs import SharedKey, open_key
from privacy_marvel.protocol.terms import SketchFormat
from tests.contracts.actors import RIGHT, WRONG
from tests.contracts.chain import BURN
from tests.contracts.harness import INPUT_KEY, REWARD, WINDOWS, in_store

both_kinds = pytest.mark.parametrize("public", [False, True])


def sharing(world, **fields):
    world.draw(job := world.request(**in_store(world.anyone, numbers=0, inputs=99) | fields))
    return job


@both_kinds
def test_the_seats_time_starts_when_the_requester_shares_a_key_with_each(world, public):
    job = sharing(world, public=public)
    for step, *args in ((world.respond, [RIGHT]), (world.decline, 0)):
        with pytest.raises(reverts.WrongPhase):
            step(job, *args)
    for count, sender, refusal in (
        (2, job.requester, reverts.WrongKeyCount),
        (4, job.requester, reverts.WrongKeyCount),
        (3, world.anyone, reverts.NotRequester),
    ):
        copies = SharedKey(curve.GENERATOR, (bytes(32),) * count)
        with pytest.raises(refusal):
            world.send(world.calls.share(job, copies), sender)

    world.share(job)
    assert job.deadline == world.node.block_number() + WINDOWS.respond
    with pytest.raises(reverts.WrongPhase):
        world.share(job)
    keys, secret = [s.public_key for s in job.seats], world.envelope_secret(job.seats[1].address)
    assert open_key(job.ref.context, job.shared_key, keys, 1, secret) == INPUT_KEY
    assert len(world.advance(job, "ended").paid) == 2


@both_kinds
def test_a_requester_that_never_shares_loses_the_rewards_and_no_seat_its_stake(world, public):
    with world.payments() as paid:
        job = sharing(world, public=public)
        world.go_to(world.node.block_number() + WINDOWS.reveal)
        with pytest.raises(reverts.TooEarly):
            world.notice(job)
        for step, block in (("notice", lambda: job.deadline), ("expire", lambda: job.grace_end)):
            world.go_to(block() + 1)
            world.ledger.sync()
            (call,) = due(world.ledger, world.calls)
            assert world.send(call).step == step
    repaid = paid.pop(world.anyone)
    assert paid == {world.requester: -2 * REWARD - repaid, BURN: 2 * REWARD}
    assert world.registry.read("pendingDraws") == 0
    assert world.private_jobs.read("roots", job.id)[1] == 0
    with pytest.raises(reverts.NotSlashable):
        world.slash(job, 0)


@both_kinds
def test_a_requester_that_leaves_seats_unable_to_answer_saves_nothing(world, public):
    with world.payments() as paid:
        world.advance(sharing(world, public=public), "ended", [RIGHT, None, None])
    assert paid[BURN] == REWARD


def test_a_job_without_a_store_has_no_step_of_one(world):
    job = world.run("drawn")
    with pytest.raises(reverts.WrongPhase):
        world.share(job)
    with pytest.raises(reverts.WrongPhase):
        world.send(world.calls.accept(job, [bytes(32)], bytes(32)), job.requester)


def test_a_cohorts_rounds_use_a_store_or_none_and_come_one_at_a_time(world):
    store = world.account()
    stored = in_store(store, inputs=99, price=10)
    with world.payments() as paid:
        first = sharing(world, pooled=True, rounds=4, **stored)
        for step in (world.share, lambda job: world.accept(job, [RIGHT] * 3)):
            with pytest.raises(reverts.RoundStillOpen):
                world.request_round(first)
            step(first)
        world.advance(first, "closed", [RIGHT] * 3)

        second = world.request_round(first)
        assert (second.phase, second.seats) == ("sharing", first.seats)
        world.advance(second, "answered", [RIGHT, RIGHT, WRONG])
        world.advance(second, "closed")
        assert (second.good, second.pool) == ((0, 1), first.pool)

        world.expire(world.request_round(first))
        plain = replace(first.terms, booking=None, sketch=SketchFormat())
        world.advance(world.request_round(first, plain), "closed")
        with pytest.raises(reverts.NoRoundsLeft):
            world.request_round(first)
    assert (paid[store], paid[BURN], paid[world.pools.address]) == (30, 2 * REWARD, 6 * REWARD)
    assert world.registry.read("pendingDraws") == 0
