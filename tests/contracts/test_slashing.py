import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.chain import BURN, GWEI
from tests.contracts.harness import PARAMETERS, REWARD

STAKE = PARAMETERS.stake
PARTIAL = {0: RIGHT, 1: RIGHT}
both_kinds = pytest.mark.parametrize("public", [False, True])


def slashable(world, job):
    def can_slash(seat):
        try:
            world.try_out(world.calls.slash(job, seat), world.anyone)
        except reverts.NotSlashable:
            return False
        return True

    return list(filter(can_slash, [0, 1, 2, 3, 255, 256]))


@both_kinds
def test_a_silent_seat_loses_its_reputation_and_its_stake_burns_less_the_gas(world, public):
    job = world.run("ended", PARTIAL, public=public)
    world.pass_grace(job)
    silent = job.seats[2].address
    assert slashable(world, job) == job.unexcused == [2]

    world.fund(BURN)  # an account's first wei costs extra, once in a chain's life
    world.set_base_fee(GWEI)
    with world.payments() as paid:
        receipt = world.slash(job, 2)
    refund = paid[world.anyone]
    assert paid == {world.anyone: refund, BURN: STAKE - refund, world.registry.address: -STAKE}
    assert receipt.fee <= refund < 1.5 * receipt.fee
    assert (world.weight(silent), world.registry.read("activeCount")) == (0, 2)
    assert slashable(world, job) == []
    with pytest.raises(reverts.NotLeaving):
        world.withdraw(silent)


def test_a_slasher_cannot_tip_itself_the_stake(world):
    job = world.run("ended", PARTIAL)
    world.set_proposer(world.anyone)
    world.set_base_fee(GWEI)
    before = world.node.balance(BURN)
    world.send(world.calls.slash(job, 2), tip=5000 * GWEI)
    assert world.node.balance(BURN) - before > STAKE - 2 * GWEI * 200_000


def test_a_slash_refunds_no_more_than_the_stake(world):
    job = world.run("ended", PARTIAL)
    world.set_base_fee(5000 * GWEI)
    with world.payments() as paid:
        world.slash(job, 2)
    assert paid == {world.anyone: STAKE, world.registry.address: -STAKE}


def test_a_responder_that_does_not_settle_is_slashed_with_the_silent(world):
    job = world.run("closed", PARTIAL)
    world.release(job, 0)
    world.pass_grace(job)
    assert slashable(world, job) == job.unexcused == [1, 2]


def test_seats_and_responses_above_128_are_paid_released_and_slashed_like_the_rest(world):
    world.register(130)
    job = world.run("drawn", committee=133, rewarded=2)
    results = dict.fromkeys(range(132), bytes(job.terms.response_size)) | {1: RIGHT, 129: RIGHT}
    for first in range(0, 132, 44):
        world.respond(job, {seat: results[seat] for seat in range(first, first + 44)})
    world.advance(job, "closed")
    assert job.good == (1, 129)

    with world.payments() as paid:
        world.claim(job)
        world.release(job, 2, 131)
    assert [paid[job.seats[seat].address] for seat in (1, 129)] == [REWARD] * 2
    with pytest.raises(reverts.AlreadySpent):
        world.claim(job, 129)

    world.pass_grace(job)
    for seat in (3, 128, 130, 132):
        world.slash(job, seat)
        assert world.weight(job.seats[seat].address) == 0
    for seat in (1, 2, 3, 128, 129, 130, 131, 132, 133):
        with pytest.raises(reverts.NotSlashable):
            world.slash(job, seat)
    world.release(job, 0, 4)  # whose bits are those of 128 and 132 in the other half


def test_an_abstention_keeps_the_stake_once_released(world):
    assert slashable(world, world.run("ended", {0: None, 1: RIGHT})) == [2]


@both_kinds
def test_when_every_seat_responded_nobody_is_slashed_and_no_stake_waits(world, public):
    job = world.run("closed", public=public)
    world.leave(job.seats[0].address)
    world.withdraw(job.seats[0].address)
    world.pass_grace(job)
    assert slashable(world, job) == []


def test_stakes_are_freed_by_the_last_settlement_or_slash(world):
    (leaver,) = world.register(1)
    job = world.run("drawn", committee=4)
    world.leave(leaver)
    world.decline(job, 3)
    world.advance(job, "closed", [RIGHT] * 3)
    world.release(job, 0, 1)
    with pytest.raises(reverts.StakeHeld):
        world.withdraw(leaver)
    with world.fork():
        world.release(job, 2)
        assert world.registry.read("oldestOpenJob") == 2
    job = world.job(job.id)
    world.pass_grace(job)
    world.slash(job, 2)
    assert world.registry.read("oldestOpenJob") == 2


def test_leaving_does_not_escape_a_slash(world):
    job = world.run("drawn")
    leaver = job.seats[2].address
    world.leave(leaver)
    world.advance(job, "ended", PARTIAL)
    with pytest.raises(reverts.StakeHeld):
        world.withdraw(leaver)

    with world.payments() as paid:
        world.slash(job, 2)
    assert paid[world.registry.address] == -STAKE
    assert world.registry.read("activeCount") == 2


def test_a_computer_that_has_left_is_paid_but_gains_no_weight(world):
    job = world.run("closed")
    leaver = job.seats[0].address
    world.leave(leaver)
    world.claim(job)
    assert (leaver in job.paid, world.weight(leaver)) == (True, 0)
    assert world.registry.read("totalWeight") == 3 * UNIT


def test_a_second_slash_takes_no_second_stake_and_spares_a_new_registration(world):
    first, second = world.run("ended", []), world.run("ended", [])
    silent = first.seats[0].address
    world.slash(first, 0)
    world.send(world.registration(silent), silent)

    with world.payments() as paid:
        world.slash(second, second.seat_of(silent))
    assert (paid, world.weight(silent)) == ({}, UNIT)


@both_kinds
def test_a_decline_keeps_the_stake_and_is_no_response(world, public):
    job = world.run("answered", PARTIAL, public=public)
    world.decline(job, 2)
    with pytest.raises(reverts.TooEarly):
        world.finalize(job) if public else world.reveal(job)

    world.pass_reveal_deadline(job)
    world.close(job)
    world.advance(job, "ended")
    assert job.paid == [seat.address for seat in job.seats[:2]]
    assert slashable(world, job) == []


def test_a_decline_names_the_job_and_the_seat_and_nothing_else(world):
    job = world.run("drawn")
    assert len(world.calls.decline(job, 2).data) == 4 + 2 * 32
    (event,) = world.deployment.events(world.decline(job, 2))
    assert dict(event.args) == {"job": job.id, "seat": 2}


def test_a_response_that_lands_after_its_seat_declined_is_still_paid(world):
    job = world.run("drawn")
    world.decline(job, 0)
    assert job.seats[0].address in world.advance(job, "ended").paid


@both_kinds
def test_only_its_holder_declines_a_seat_and_only_once(world, public):
    job = world.run("drawn", public=public)
    for sender in (world.anyone, job.seats[1].address):
        with pytest.raises(reverts.NotSeatHolder):
            world.send(world.calls.decline(job, 0), sender)
    world.decline(job, 0)
    with pytest.raises(reverts.SeatAnswered):
        world.decline(job, 0)
