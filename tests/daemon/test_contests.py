import logging

import pytest

from privacy_marvel import Computer
from privacy_marvel.computer.daemon.timing import contest_turn
from privacy_marvel.demo import actors
from privacy_marvel.errors import WrongStep
from tests.daemon.shell import User
from tests.support.relayer_process import eventually

pytestmark = pytest.mark.slow


def reveal_without_the_last_response(town, job):
    good = (1 << job.responses - 1) - 1
    actors.reveal(town.net, town.buyer, job, good, False, town.requester.key(job))


def reveal_junk(town, job):
    actors.reveal_junk_envelopes(town.net, town.buyer, job)


@pytest.mark.parametrize("cheat", [reveal_without_the_last_response, reveal_junk])
def test_one_daemon_contests_a_cheat_and_all_are_paid(town, cheat):
    town.start_all()
    job = town.draw()
    town.await_responses(job)

    cheat(town, job)

    eventually(lambda: job.forfeited)
    town.mine_to(job.deadline + 1)
    eventually(lambda: len(job.paid) == 3)
    assert town.record(job).contests == [0]


def test_a_daemon_convicts_a_false_root_without_publishing_the_results(town):
    town.start_all()
    job = town.draw()
    town.await_responses(job)

    town.reveal(job, root=1)

    eventually(lambda: job.forfeited)
    town.mine_to(job.deadline + 1)
    eventually(lambda: len(job.paid) == 3)
    assert (town.record(job).contests, town.record(job).published_key) == ([], None)


def test_a_false_root_that_nobody_contested_costs_no_stake(town, caplog):
    job = town.draw()
    Computer(town.net, town.wallets[0]).respond(job)
    town.mine_to(job.deadline + 1)
    town.reveal(job, root=1)
    town.requester.close(job)
    with pytest.raises(WrongStep, match="no reward to claim"):
        town.computer(0).claim(job)

    town.start(0)

    eventually(lambda: town.seat(job, 0) in town.record(job).settlements)
    assert town.seat(job, 0) not in town.record(job).unexcused
    assert "cannot be served" not in caplog.text


def test_a_daemon_wins_the_bounty_after_the_requesters_seat_and_after_the_window(town):
    job = town.draw()
    Computer(town.net, town.wallets[0]).respond(job)
    town.mine_to(job.deadline + 1)
    town.reveal(job, good=0, junk_for=town.seat(job, 1))
    assert town.computer(1).contest(job)  # the requester's own seat
    town.mine_to(job.deadline + 1)
    balance = town.net.balance(town.addresses[0])

    town.start(0)

    eventually(lambda: job.paid)
    assert town.record(job).rated
    gain = town.net.balance(town.addresses[0]) - balance
    assert gain > job.terms.reward + job.terms.bounty // 2


def test_a_right_verdict_is_not_contested_after_a_conviction_for_junk(town):
    job = town.draw()
    Computer(town.net, town.wallets[0]).respond(job)
    town.mine_to(job.deadline + 1)
    town.reveal(job, junk_for=town.seat(job, 1))
    assert town.computer(1).contest(job)

    assert not town.computer(0).contest(job)

    assert town.record(job).published_key is None


def test_a_later_seat_contests_when_its_turn_comes(town, caplog):
    caplog.set_level(logging.INFO)
    job = town.draw()
    town.start(town.addresses.index(job.committee[2]))
    town.await_responses(job, 1)
    town.mine_to(job.deadline + 1)
    reveal_without_the_last_response(town, job)
    eventually(lambda: "the reveal is wrong" in caplog.text)
    assert job.phase == "revealed"

    town.net.mine(contest_turn(2, 3, job.terms.windows.contest))

    eventually(lambda: town.record(job).contests == [2])
    assert job.forfeited


def test_a_right_reveal_is_checked_and_left_alone(town, caplog):
    caplog.set_level(logging.INFO)
    job = town.draw()
    town.start(town.addresses.index(job.committee[0]))
    town.await_responses(job, 1)
    town.mine_to(job.deadline + 1)
    town.requester.reveal(job)
    eventually(lambda: "the reveal is right" in caplog.text)

    town.mine_to(job.deadline + 1)

    eventually(lambda: job.paid)
    assert (town.record(job).contests, job.forfeited) == ([], False)


def test_the_installed_daemon_beats_a_cheating_requester_unattended(town, tmp_path):
    user = town.enter_context(User.on(town.net, tmp_path, town.wallets[0]))
    daemon = user.start("computer", "run").says("Serving")
    job = town.draw()
    for wallet in town.wallets[1:]:
        Computer(town.net, wallet).respond(job)
    town.await_responses(job)
    balance = town.net.balance(town.addresses[0])

    reveal_without_the_last_response(town, job)
    town.net.mine(job.terms.windows.contest // 2)

    daemon.says("the requester is convicted")
    town.mine_to(job.deadline + 1)
    daemon.says("settled for 0.001 ether")
    assert job.forfeited
    assert town.net.balance(town.addresses[0]) > balance + job.terms.reward
    audit = user.run("job", "audit", job.id)
    assert (audit["agrees"], audit["forfeited"], audit["good"]) == (True, True, [0, 1, 2])
