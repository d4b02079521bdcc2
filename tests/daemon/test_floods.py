"""Rule 33: jobs that cost a daemon gas end in its excuse, and never in its slashing."""

import logging
from dataclasses import replace

import pytest

from privacy_marvel import Computer, Task
from privacy_marvel.computer.daemon import budget
from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS
from privacy_marvel.protocol.rules import GasCosts
from tests.daemon.town import WINDOWS, own_town
from tests.support.relayer_process import eventually

JOBS = 75
BALANCE = 3 * 10**15  # for about fifty declines at anvil's tip
LONG = Task("unknown", returns="int32[1000]")  # so that abstaining is dearer than declining


def flood(town):
    offer = {"public": True, "reward": 10**14, "windows": WINDOWS | {"respond": 600}}
    return [town.draw(LONG, **offer) for _ in range(JOBS)]


def unanswered(town, jobs):
    records = [(town.record(job), town.seat(job, 0)) for job in jobs]
    return [job.id for job, seat in records if seat in job.silent]


def finalize_and_slash(town, job):
    town.mine_to(town.record(job).deadline + 1)
    town.requester.reveal(job)
    town.requester.slash(job)
    return town.net.job(job).slashed


@pytest.mark.slow
def test_on_version_1_a_flood_gets_an_online_daemon_slashed(tmp_path, caplog):
    with own_town(tmp_path, version=1) as town:
        town.set_balance(0, BALANCE)
        town.start(0)
        jobs = flood(town)
        eventually(lambda: f"Job {jobs[-1].id}: the decline step failed" in caplog.text)

        assert town.addresses[0] in finalize_and_slash(town, jobs[-1].id)
        assert len(unanswered(town, jobs)) < JOBS - 25  # it declined for as long as it could


@pytest.mark.slow
@pytest.mark.parametrize("online", [True, False], ids=["one by one", "all at once"])
def test_a_flood_that_spends_the_balance_ends_in_an_excuse_from_the_reserve(tmp_path, online):
    with own_town(tmp_path) as town:
        computer = town.computer(0)
        Computer(
            town.net, town.net.wallet(), {}
        ).register()  # so that the flood outlasts the excuse
        town.set_balance(0, BALANCE // 2)
        if online:
            town.start(0)
        jobs = [job for job in flood(town) if computer.address in job.committee]
        if not online:
            town.start(0)

        eventually(lambda: computer.standing == "resting")

        silent = unanswered(town, jobs)
        assert len(silent) < len(jobs)
        assert len(slashed := finalize_and_slash(town, silent[-1])) == 2
        assert computer.address not in slashed
        assert (computer.standing, computer.reputation) == ("resting", 1)


@pytest.mark.slow
def test_a_flood_that_repays_the_tip_too_spends_neither_balance_nor_budget(tmp_path):
    parameters = replace(LOCAL_PARAMETERS, gas=GasCosts(tip=10**9))  # as on a live chain
    with own_town(tmp_path, parameters=parameters) as town:
        town.set_balance(0, BALANCE)
        jobs = flood(town)

        town.start(0, gas_budget=BALANCE // 3)

        eventually(lambda: not unanswered(town, jobs))
        assert town.computer(0).standing == "active"
        print(f"{JOBS} jobs cost it {BALANCE - town.net.balance(town.addresses[0])} wei")
        assert town.net.balance(town.addresses[0]) > BALANCE * 2 // 3


def test_a_public_job_that_it_will_not_serve_is_declined_at_once(town):
    town.start(0)

    job = town.draw(LONG, public=True)

    eventually(lambda: town.record(job).declined == {town.seat(job, 0)})  # with no block mined


def test_a_spent_budget_ends_in_an_excuse_and_only_money_ends_the_rest(
    village, monkeypatch, caplog
):
    caplog.set_level(logging.INFO)
    computer, funds = village.computer(0), village.net.balance(village.addresses[0])
    jobs = [village.draw(LONG, public=True) for _ in range(6)]
    undrawn = village.requester.request(LONG, committee=3, rewarded=3, windows={"draw": 200})

    village.start(0, gas_budget="0.0001 ether")

    eventually(lambda: computer.standing == "resting")
    assert len(unanswered(village, jobs)) == 4  # the second decline went over the budget
    assert not any(village.seat(job, 0) in village.record(job).unexcused for job in jobs)

    village.net.mine(village.net.deployment.parameters.rest)
    village.set_balance(0, village.reserve())
    village.requester.draw(undrawn)
    eventually(
        lambda: f"Job {undrawn.id}: the respond step failed" in caplog.text
    )  # it has seen the rest end
    assert "resume step" not in caplog.text

    monkeypatch.setattr(budget, "_DAY", 0)
    eventually(lambda: "goes on resting" in caplog.text)
    assert computer.standing == "resting"

    village.set_balance(0, funds)
    eventually(lambda: computer.standing == "active")
