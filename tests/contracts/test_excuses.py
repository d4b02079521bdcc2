"""One call excuses a computer from every job so far."""

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.steps.duties import due
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT


def first_computer(world):
    return next(iter(world.ledger.computers))


def wait_out_rest(world, computer):
    world.go_to(world.ledger.computers[computer].rest_until + 1)


def test_one_call_of_constant_gas_excuses_a_computer_from_every_job_before_it(world):
    computer, gas = first_computer(world), []
    for count in (1, 12):
        with world.fork():
            jobs = [world.run("ended", [], public=True) for _ in range(count)]
            gas.append(world.excuse(computer).gas_used)
            world.pass_grace(jobs[-1])
            for job in jobs:
                with pytest.raises(reverts.NotSlashable):
                    world.slash(job, job.seat_of(computer))
            world.slash(jobs[0], jobs[0].unexcused[0])
    assert gas[0] == gas[1]


def test_an_excuse_covers_a_job_that_is_drawn_later_and_none_that_is_requested_later(world):
    computer, earlier = first_computer(world), world.request(public=True)
    world.excuse(computer)
    world.advance(earlier, "ended", [])
    wait_out_rest(world, computer)
    world.resume(computer)
    later = world.run("ended", [], public=True)
    world.pass_grace(later)
    with pytest.raises(reverts.NotSlashable):
        world.slash(earlier, earlier.seat_of(computer))
    world.slash(later, later.seat_of(computer))


def test_a_resting_computer_is_not_drawn_until_it_has_rested_and_resumed(world):
    computer = first_computer(world)
    world.run("ended", [RIGHT] * 3, rewarded=3)
    excused = world.excuse(computer).block
    with pytest.raises(reverts.TooFewComputers):
        world.request()
    world.register(1)
    assert world.run("drawn").seat_of(computer) is None

    world.go_to(excused + world.parameters.rest)
    with pytest.raises(reverts.StillResting):
        world.resume(computer)
    world.node.mine()
    world.resume(computer)
    assert (world.weight(computer), world.registry.read("activeCount")) == (2 * UNIT, 4)
    with pytest.raises(reverts.NotResting):
        world.resume(computer)


def test_only_a_computer_that_can_be_slashed_excuses_itself(world):
    computer = first_computer(world)
    world.excuse(computer)
    for account in (computer, world.anyone):
        with pytest.raises(reverts.NotRegistered):
            world.excuse(account)


def test_a_resting_computer_keeps_what_its_seats_earn(world):
    direct = world.run("closed", [RIGHT] * 3, rewarded=3)
    pooled = world.run("closed", [RIGHT] * 3, rewarded=3, pooled=True)
    computer, public = (
        first_computer(world),
        world.run("answered", [RIGHT] * 3, rewarded=3, public=True),
    )
    world.excuse(computer)
    claim = world.settlement(direct, direct.seat_of(computer), "claim")
    world.relay(claim)
    world.relay(world.reputation_claim(pooled, pooled.seat_of(computer)))
    world.finalize(public)
    assert (world.weight(computer), world.ledger.computers[computer].reg_id) == (0, claim.reg_id)
    wait_out_rest(world, computer)
    world.resume(computer)
    assert world.weight(computer) == 4 * UNIT


@pytest.mark.parametrize("order", [("excuse", "leave"), ("leave", "excuse")], ids=" then ".join)
def test_leaving_does_not_cut_a_rest_short_and_resuming_does_not_undo_leaving(world, order):
    computer = first_computer(world)
    for step in order:
        getattr(world, step)(computer)
    with pytest.raises(reverts.StillResting):
        world.withdraw(computer)
    wait_out_rest(world, computer)
    with pytest.raises(reverts.NotResting):
        world.resume(computer)
    world.withdraw(computer)
    assert world.registry.read("activeCount") == 2


def test_a_job_whose_silent_seats_have_all_excused_themselves_lapses_at_once(world):
    job = world.run("drawn")
    for seat in job.seats:
        world.excuse(seat.address)
    with pytest.raises(reverts.TooEarly):
        world.lapse(job)  # its responders may still have to release
    wait_out_rest(world, job.seats[2].address)
    for seat in job.seats:
        world.resume(seat.address)

    job = world.run("closed", [None])
    world.release(job, 0)
    world.excuse(job.seats[1].address)
    with pytest.raises(reverts.TooEarly):
        world.lapse(job)
    world.excuse(job.seats[2].address)
    world.lapse(job)
    assert world.private_jobs.read("stateOf", job.id)[2] == 0


def test_a_job_whose_silent_seats_have_no_stake_left_lapses_at_once(world):
    first, second = (world.run("ended", [], public=True) for _ in range(2))
    world.pass_grace(second)
    for seat in range(3):
        world.slash(first, seat)
    assert [call.step for call in due(world.ledger, world.calls)] == ["lapse"]
    world.lapse(second)


def test_a_computer_takes_one_pooled_point_for_each_of_its_pooled_seats(world):
    job = world.run("closed", [RIGHT] * 3, rewarded=3, pooled=True)
    world.run("closed", [RIGHT] * 3, rewarded=3, pooled=True, target="mean")
    buyer = job.seats[0].address
    for seat in (0, 1):
        world.relay(world.signed(world.reputation_claim(job, seat, computer=buyer), buyer))
    leaver = job.seats[2].address
    world.leave(leaver)
    world.relay(world.reputation_claim(job, 2))
    assert (world.weight(buyer), world.weight(leaver)) == (2 * UNIT, 0)
