"""Time alone ends a job's hold on stakes."""

from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from tests.contracts.actors import RIGHT
from tests.contracts.harness import PARAMETERS, WINDOWS, World
from tests.contracts.trapdoor import TrapdoorProver

PARTIAL = [RIGHT, RIGHT]
LONGER = replace(WINDOWS, claim=40)


@pytest.fixture
def world(scratch):
    """With a horizon that takes few blocks to reach."""
    node = scratch.node
    world = World(node, TrapdoorProver(node, "poseidon"), replace(PARAMETERS, horizon=100))
    world.register(3)
    yield world
    world.check_books()


def test_nobody_is_noticed_or_slashed_after_the_horizon(world):
    unnoticed, noticed = world.run("closed", [None]), world.run("closed", [None])
    world.pass_grace(noticed)
    world.go_to(noticed.horizon)
    world.slash(noticed, 1)
    with pytest.raises(reverts.TooLate):
        world.slash(noticed, 2)
    with pytest.raises(reverts.NothingToNotice):
        world.notice(unnoticed)
    world.sweep(unnoticed)


def test_money_is_not_stranded_by_the_horizon(world):
    job = world.run("answered")
    world.go_to(job.horizon + 1)
    world.pass_grace(job)
    world.close(job, world.anyone)
    world.release(job, 0)
    world.pass_grace(job)
    world.sweep(job, world.anyone)
    assert job.paid == [job.seats[0].address]


def test_a_job_lapses_once_and_only_when_it_can_slash_nobody(world):
    undrawn = world.request()
    silent = world.run("ended", PARTIAL, public=True)
    world.go_to(undrawn.horizon)
    for job in (undrawn, silent):
        with pytest.raises(reverts.TooEarly):
            world.lapse(job)
    world.go_to(silent.horizon + 1)
    for job in (undrawn, silent):
        assert world.registry.read("oldestOpenJob") == job.id
        world.lapse(job)
        with pytest.raises(reverts.NothingToLapse):
            world.lapse(job)
    with world.fork():
        world.draw(undrawn)  # or a long halt would leave its requester only the penalty
    calls = world.trace(world.calls.expire(undrawn), world.requester, "callTracer")["calls"]
    ending = world.registry.call("endJob", undrawn.id).data.hex()
    assert "0x" + ending not in [call["input"] for call in calls]


def test_a_leavers_stake_is_held_exactly_as_long_as_an_earlier_job_can_slash(world):
    longest = world.request(windows=LONGER)
    world.request()
    computer = next(iter(world.ledger.computers))
    world.leave(computer)
    world.register(1)
    world.request(windows=LONGER)
    world.go_to(longest.horizon)
    with pytest.raises(reverts.StakeHeld):
        world.withdraw(computer)
    world.node.mine()
    world.withdraw(computer)
