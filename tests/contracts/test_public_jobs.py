from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.terms import TARGETS
from tests.contracts.actors import RIGHT, WRONG, key_of
from tests.contracts.chain import BURN
from tests.contracts.harness import REWARD


@pytest.mark.parametrize("target", TARGETS)
def test_finalize_rates_and_pays_the_good(world, target):
    job = world.run("answered", [RIGHT, WRONG + 100, RIGHT], public=True, target=target)
    held = world.held_by(job)
    with world.payments() as paid:
        world.finalize(job)

    first, wrong, last = (seat.address for seat in job.seats)
    refund = {world.requester: held - 2 * REWARD, job.ref.contract: -held}
    assert paid == {first: REWARD, last: REWARD} | refund
    points = UNIT if target == "mean" else 2 * UNIT
    assert [world.weight(address) for address in (first, wrong, last)] == [points, UNIT, points]


def test_with_too_few_valid_results_the_rewards_go_back(world):
    job = world.run("answered", [None] * 3, public=True, target="krum")
    held = world.held_by(job)
    with world.payments() as paid:
        world.finalize(job)
    assert (paid, job.good) == ({world.requester: held, job.ref.contract: -held}, ())


@pytest.mark.parametrize(("responders", "burnt"), [(0, 3), (2, 3), (3, 2)])
def test_without_a_finalize_every_responder_is_paid_and_the_escrow_lost(world, responders, burnt):
    job = world.run("answered", [WRONG, None, RIGHT][:responders], public=True)
    world.pass_grace(job)
    held = world.held_by(job)
    with world.payments() as paid:
        world.close(job, world.anyone)

    expected = {seat.address: REWARD for seat in job.seats[:responders]} | {BURN: burnt * REWARD}
    refund = held - (responders + burnt) * REWARD - paid.pop(world.anyone)
    assert paid == expected | {world.requester: refund, job.ref.contract: -held}
    assert world.registry.read("totalWeight") == 3 * UNIT


def test_only_its_holder_answers_for_a_seat(world):
    job = world.run("drawn", public=True)
    for sender in (world.anyone, job.seats[1].address):
        with pytest.raises(reverts.NotSeatHolder):
            world.send(world.calls.respond_in_public(job, 0, world.seal(job, 0)), sender)


def test_a_seat_responds_or_declines_once(world):
    job = world.run("answered", [RIGHT], public=True)
    world.decline(job, 1)
    for seat in (0, 1):
        with pytest.raises(reverts.SeatAnswered):
            world.respond(job, {seat: RIGHT})
        with pytest.raises(reverts.SeatAnswered):
            world.decline(job, seat)


def test_only_the_requester_finalizes_and_only_with_the_key(world):
    job = world.run("answered", public=True)
    with pytest.raises(reverts.NotRequester):
        world.send(world.calls.finalize(job, key_of(job)))
    for key in (0, key_of(job) + 1, key_of(job) + FIELD_ORDER):
        with pytest.raises(reverts.WrongKey):
            world.send(world.calls.finalize(job, key), job.requester)


def test_a_requester_cannot_finalize_with_other_responses(world):
    job = world.run("answered", public=True)
    resealed = replace(job.responses[0], ciphertext=world.seal(job, 0, None))
    for responses in ([], job.responses[1:], [resealed, *job.responses[1:]]):
        with pytest.raises(reverts.WrongResponses):
            world.finalize(replace(job, responses=responses))
