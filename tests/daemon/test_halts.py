"""Rule 32: a chain that halts, and then fills the gap with empty blocks, costs a daemon nothing."""

import logging

import pytest

from privacy_marvel import Computer
from privacy_marvel.chain import reverts
from tests.daemon.town import Town, open_town
from tests.support.relayer_process import eventually

pytestmark = pytest.mark.slow


@pytest.fixture
def town():
    with open_town() as opened, Town(*opened) as town:
        yield town


def assert_cannot_be_slashed(town, job):
    town.mine_to(town.record(job).grace_end + 1)
    with pytest.raises(reverts.NotSlashable):
        town.net.send(town.buyer, town.net.calls.slash(town.record(job), town.seat(job, 0)))
    town.requester.slash(job)
    assert sorted(job.slashed) == sorted(town.addresses[1:])  # who ignored the notice


@pytest.mark.parametrize("public", [False, True], ids=["private", "public"])
def test_a_halt_in_the_respond_window_and_a_notice_cost_no_stake(village, caplog, public):
    caplog.set_level(logging.INFO)
    halted, computer = village.start_with_halts(0), village.computer(0)
    eventually(lambda: "Serving" in caplog.text)
    with halted():
        job = village.draw(public=public)
        village.net.mine(job.terms.windows.respond + 1)
        village.requester.reveal(job)
        if not public:
            village.requester.close(job)
            village.requester.notice(job)

    eventually(lambda: computer.standing == "resting")

    assert_cannot_be_slashed(village, job)
    village.net.mine(village.net.deployment.parameters.rest)
    eventually(lambda: computer.standing == "active")
    assert computer.reputation == 1


@pytest.mark.parametrize("halts_again", [False, True], ids=["once", "through the grace too"])
def test_a_halt_in_the_claim_window_and_a_notice_cost_no_stake_or_reward(town, halts_again):
    halted, job = town.start_with_halts(0), town.draw()
    town.await_responses(job, 1)
    with halted():
        town.mine_to(job.deadline + 1)
        town.requester.finish(job)
        town.net.mine(job.terms.windows.claim + 1)
        town.requester.notice(job)
        if halts_again:
            town.mine_to(town.record(job).grace_end + 1)

    eventually(lambda: job.paid == (town.addresses[0],))

    assert_cannot_be_slashed(town, job)
    assert halts_again or town.computer(0).standing == "active"  # a claim in time needs no excuse


def closed_and_noticed(town):
    job = town.draw()
    Computer(town.net, town.wallets[0]).respond(job)
    town.mine_to(job.deadline + 1)
    town.requester.finish(job)
    town.requester.notice(job)
    return job


def test_a_claim_that_cannot_land_gives_way_to_an_excuse_before_the_grace_ends(town, caplog):
    job, computer = closed_and_noticed(town), town.computer(0)
    town.set_balance(0, town.reserve())
    town.start(0, network=town.connect(relayers=()))
    eventually(lambda: "claim step failed" in caplog.text)
    assert computer.standing == "active"

    town.mine_to(town.record(job).grace_end - town.net.deployment.parameters.grace // 4)

    eventually(lambda: computer.standing == "resting")
    assert_cannot_be_slashed(town, job)


def test_a_late_claim_goes_through_a_relayer_if_the_account_is_empty(town):
    job = closed_and_noticed(town)
    town.set_balance(0, 0)

    town.start(0)

    eventually(lambda: job.paid == (town.addresses[0],))


def test_a_release_saves_the_stake_after_a_sweep_has_taken_the_reward(town):
    job = closed_and_noticed(town)
    town.requester.sweep(job)

    assert town.computer(0).settle_all() == {job.id: 0}

    assert_cannot_be_slashed(town, job)
