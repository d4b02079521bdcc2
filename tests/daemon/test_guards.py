"""What a computer refuses, and what it forgoes, to keep an author hidden."""

import functools
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel import Computer, Task, private_data
from privacy_marvel.computer.delivery import SealedResponse
from privacy_marvel.computer.report import computer_report
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.errors import AnonymityWarning, InputError
from privacy_marvel.protocol.terms import Parameters
from tests.daemon.town import PRIMES, REWARD, own_town
from tests.support.relayer_process import eventually

ENDLESS = """(module (memory (export "memory") 1)
  (func (export "alloc") (param i32) (result i32) i32.const 0)
  (func (export "run") (param i32 i32) (result i32) (loop br 0) i32.const 0))"""
ZERO = ENDLESS.replace("(loop br 0) ", "")


def computer(town, index, tasks, network=None, **options):
    executor = town.enter_context(ThreadPoolExecutor())
    return Computer(network or town.net, town.wallets[index], tasks, executor=executor, **options)


def seat_report(town, index, job):
    seats = computer_report(town.net, town.wallets[index])["seats"]
    return next(json.loads(json.dumps(seat)) for seat in seats if seat["job"] == job.id)


def test_an_operator_can_refuse_webassembly_and_strangers(town):
    job, buyer = town.draw(Task.wasm(ZERO), public=True), town.buyer.address.lower()
    assert computer(town, 0, {}, wasm=False).respond(job) == "abstained"
    assert computer(town, 1, {}, requesters=town.addresses).respond(job) == "abstained"
    assert computer(town, 2, {}, requesters=[buyer]).respond(job) == "responded"


@pytest.mark.parametrize(
    "option", [{"requesters": ["bob"]}, {"max_cohorts": 0}, {"min_claim_set": 0.5}]
)
def test_a_guard_that_is_mistyped_is_refused_and_not_ignored(town, option):
    with pytest.raises(InputError):
        computer(town, 0, {}, **option)


def test_a_private_question_cannot_be_repeated_in_public(town):
    job, wrapped = town.draw(Task("say"), public=True), functools.partial(private_data(lambda: 1))
    assert computer(town, 0, {"say": wrapped}).respond(job) == "abstained"
    assert computer(town, 1, {"say": lambda: 1}).respond(job) == "responded"


def test_a_name_that_dodges_the_count_of_cohorts_gets_no_result(town, monkeypatch):
    header = b'{"returns":"int64","name":"dodge","arguments":{}}'
    with monkeypatch.context() as patch:
        patch.setattr(Task, "encode", lambda _: b"\1" + len(header).to_bytes(4) + header)
        job = town.draw(Task("dodge"))
    assert computer(town, 0, {"dodge": private_data(lambda: 1)}).respond(job) == "abstained"
    assert computer(town, 1, {"dodge": lambda: 1}).respond(job) == "responded"


def test_a_requester_cannot_pick_out_the_fastest_with_a_short_window(town):
    tasks, job = {"slow": private_data(lambda: 1, least_time=241)}, town.draw(Task("slow"))
    assert computer(town, 0, tasks).respond(job) == "abstained"


def test_a_result_that_blocks_would_force_out_early_is_not_sent_and_uses_up_no_cohort(town):
    runs = []
    tasks = {"hurried": private_data(lambda: runs.append(1) or 1, least_time=200)}
    town.start(0, tasks, policy={"min_hiding_set": 1})
    job = town.draw(Task("hurried", time_limit=0.01))
    eventually(lambda: runs)
    town.mine_to(job.deadline - job.terms.windows.respond // 4)
    town.await_responses(job, 1)
    assert town.statuses(job) == ["abstained"]

    town.draw(Task("hurried"))
    eventually(lambda: len(runs) == 2)


def test_every_seat_waits_the_stated_time_and_one_that_is_not_ready_abstains(town):
    never = threading.Event()
    town.start(0, {"timed": lambda: 1})
    town.start(1, {"timed": lambda: never.wait(300)})
    town.callback(never.set)
    began = time.monotonic()
    job = town.draw(Task("timed", time_limit=4))
    eventually(lambda: job.responses)
    assert time.monotonic() - began > 4
    town.await_responses(job, 2)
    assert town.statuses(job) == ["abstained", "valid"]


@pytest.mark.slow
def test_strangers_modules_cannot_take_the_time_of_a_task_on_private_data(town):
    tasks = {"urgent": private_data(lambda: 1, least_time=15)}
    town.start(0, tasks, threads=False, workers=1, policy={"time_limit": 600})
    for _ in range(5):
        town.draw(Task.wasm(ENDLESS, fuel=10**12), windows={"respond": 500})
    job = town.draw(Task("urgent"))
    town.await_responses(job, 1)
    assert town.statuses(job) == ["valid"]


def test_a_good_set_of_one_is_not_claimed_unless_the_operator_allows_it(town):
    job = town.draw(PRIMES)
    author = computer(town, 0, {"count-primes": lambda below: below})
    steps = (author.respond, town.computer(1).abstain, town.computer(2).abstain)
    list(town.enter_context(ThreadPoolExecutor()).map(lambda step: step(job), steps))
    town.requester.reveal(job)
    town.requester.close(job)

    assert (author.settle(job), author.settle_all(), job.paid) == (0, {}, ())
    report = seat_report(town, 0, job)
    assert (report["hidden_among"], report["claim_withheld"], report["to_do"]) == (1, True, [])
    assert report["shrunk_by"] == ["claims show who was good"]
    with pytest.warns(AnonymityWarning, match="can name the author"):
        assert author.claim(job) == REWARD


def test_the_daemon_forgoes_such_a_claim_but_still_keeps_its_stake(town):
    job = town.draw(Task("say"))
    town.start(0, {"say": lambda: 1})
    town.start(1, {"say": lambda: 1 / 0})
    town.await_responses(job, 2)
    town.mine_to(job.deadline + 1)
    town.requester.reveal(job)
    town.requester.close(job)

    eventually(lambda: len(town.record(job).settlements) == 2)
    assert not any(each.claim for each in town.record(job).settlements.values())


def test_status_counts_neither_those_who_declined_nor_those_who_abstained(town):
    job = town.draw(Task("say"), rounds=1)
    town.computer(2).decline(job)
    assert seat_report(town, 0, job)["shrunk_by"] == ["1 declined"]
    steps = (computer(town, 0, {"say": lambda: 1}).respond, town.computer(1).abstain)
    list(town.enter_context(ThreadPoolExecutor()).map(lambda step: step(job), steps))
    town.mine_to(job.deadline + 1)
    town.requester.reveal(job)

    report = seat_report(town, 0, job)
    assert report["hidden_among"] == 1
    assert report["shrunk_by"] == ["1 declined", "1 of the others gave no result"]


def test_status_shows_what_two_committees_give_away(village):
    extra = village.net.wallet()
    Computer(village.net, extra, {}).register()
    village.wallets.append(extra)
    jobs = [village.draw(Task("trace"), rounds=1)]
    while set(jobs[-1].committee) == set(jobs[0].committee):
        jobs.append(village.draw(Task("trace"), rounds=1))
    (newcomer,) = set(jobs[-1].committee) - set(jobs[0].committee)
    wallet = next(each for each in village.wallets if each.address == newcomer)
    index, tasks = village.wallets.index(wallet), {"trace": private_data(lambda: 1)}
    seat = HeldSeat(village.net, wallet, jobs[-1].id)

    runner = computer(village, index, tasks)._task_runner
    assert runner.compute(runner.order(seat.job)) is None

    response = SealedResponse(seat, (1,), is_private=True).addressed_to(village.buyer.address)
    village.net.send(village.buyer, village.net.calls.relay([response], village.net.ledger))
    report = seat_report(village, index, jobs[-1])
    assert report["hidden_among"] == 1
    assert "other committees" in report["shrunk_by"][0]


@pytest.mark.slow
def test_on_a_live_chain_private_data_needs_a_proxy_and_run_says_so(tmp_path, caplog):
    with own_town(tmp_path, parameters=Parameters(), chain_id=4242) as town:
        options = {"confirmations": 0, "allow_development_keys": True}
        tasks, relayer = {"say": private_data(lambda: 1)}, "http://127.0.0.1:9"
        bare = town.connect(relayers=relayer, **options)
        hidden = town.connect(relayers=relayer, proxy="socks5h://127.0.0.1:9", **options)
        job, stop = town.record(town.draw(Task("say"), windows={})), threading.Event()
        stop.set()

        def result(network, **options):
            runner = computer(town, 0, tasks, network, **options)._task_runner
            network.sync()
            return runner.compute(runner.order(job))

        assert (result(bare), result(bare, allow_no_proxy=True), result(hidden)) == (
            None,
            (1,),
            (1,),
        )
        computer(town, 0, {}, hidden).run(stop)
        assert "proxy" not in caplog.text
        computer(town, 0, {}, bare).run(stop)
        assert "No proxy is set" in caplog.text
