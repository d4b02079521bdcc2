import logging
import threading

import pytest

from privacy_marvel import Computer, Task
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.errors import InputError, WrongStep
from privacy_marvel.relay import RelayerClient
from privacy_marvel.tasks.primes import count_primes
from tests.daemon.town import REWARD, WINDOWS, own_town
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import Reply, RpcProxy, fail
from tests.support.snapshots import revert

pytestmark = pytest.mark.slow

ABI = '(memory (export "memory") 1) (func (export "alloc") (param i32) (result i32) i32.const 0)'
LOOPS = "(loop br 0)"
GRABS = "(loop (br_if 0 (i32.ne (memory.grow (i32.const 64)) (i32.const -1)))) unreachable"


def module(body):
    run = f'(func (export "run") (param i32 i32) (result i32) {body} i32.const 0)'
    return Task.wasm(f"(module {ABI} {run})", fuel=10**7)


def test_daemons_take_a_job_to_its_rewards_and_change_their_reg_ids(town):
    ledger, payout = town.net.ledger, town.net.wallet(1).address
    town.start_all(payout=payout)
    job = town.draw()
    town.await_responses(job)
    before = [(ledger.computers[a].reg_id, ledger.computers[a].weight) for a in town.addresses]

    assert town.requester.finish(job) == 25

    eventually(lambda: len(job.paid) == 3)
    assert town.net.balance(payout) == 1 + 3 * REWARD
    for address, (reg_id, weight) in zip(town.addresses, before, strict=True):
        assert ledger.computers[address].reg_id != reg_id
        assert ledger.computers[address].weight > weight


def test_daemons_serve_a_whole_job_on_version_1(tmp_path):
    with own_town(tmp_path, version=1, relayer=True) as town:
        town.start_all()
        job = town.draw()
        town.await_responses(job)
        town.requester.reveal(job)

        town.mine_to(job.deadline + 1)  # the daemons close it

        eventually(lambda: len(job.paid) == 3)
        assert town.requester.result(job) == 25
        assert [town.computer(index).reputation for index in range(3)] == [2, 2, 2]
        for step in (town.computer(0).excuse, town.computer(0).resume):
            with pytest.raises(WrongStep, match="version 1 of the contracts"):
                step()


def test_a_task_that_never_ends_costs_no_seat_its_deadline(town, caplog):
    caplog.set_level(logging.INFO)
    release, started = threading.Event(), threading.Event()

    def stall():
        started.set()
        release.wait()

    town.start(0, {"stall": stall, "count-primes": count_primes}, workers=1)
    town.callback(release.set)
    long = town.draw(Task("stall"), windows=WINDOWS | {"respond": 100})
    assert started.wait(60)
    short = town.draw(windows=WINDOWS | {"respond": 40})

    for job, window in ((short, 40), (long, 100)):
        block = job.deadline - window // 5 - 4  # past the task's time, and before the last call
        eventually(lambda job=job: f"Job {job.id}: drawn" in caplog.text)
        town.mine_to(block)
        town.await_responses(job, 1)
        assert town.statuses(job) == ["abstained"]
        assert not town.record(job).declined


def test_the_task_with_the_nearest_deadline_is_computed_first(town):
    order = []
    for name, window in (("far", 100), ("near", 40), ("middle", 70)):
        task = Task("note", {"name": name})
        town.draw(task, public=True, windows=WINDOWS | {"respond": window})

    town.start(0, {"note": lambda name: order.append(name) or 1}, workers=1)

    eventually(lambda: len(order) == 3)
    assert order == ["near", "middle", "far"]


@pytest.mark.parametrize(
    ("body", "status"), [(LOOPS, "abstained"), (GRABS, "abstained"), ("nop", "valid")]
)
def test_webassembly_that_loops_or_grabs_memory_ends_in_an_abstention(town, body, status):
    town.start(0, threads=False)
    job = town.draw(module(body))

    town.await_responses(job, 1)

    assert town.statuses(job) == [status]


def test_a_task_that_reads_private_data_serves_no_public_job(town):
    def secret():
        return 7

    secret.reads_private_data = True
    town.start(0, {"secret": secret})
    job = town.draw(Task("secret"), public=True)

    town.await_responses(job, 1)

    assert town.statuses(job) == ["abstained"]


def test_a_response_that_a_reorg_takes_away_is_sent_again(town):
    calls = []
    job = town.draw()
    snapshot = town.net.node.request("evm_snapshot")
    town.start(0, {"count-primes": lambda below: calls.append(below) or 25})
    town.await_responses(job, 1)
    town.net.mine(3)  # the relayer has counted it as done, and will not send it again by itself
    eventually(lambda: RelayerClient(town.net.relayer_url).status().queue == 0)

    revert(town.net.node, snapshot)
    town.net.mine(5)

    town.await_responses(job, 1)
    assert town.statuses(job) == ["valid"]
    assert calls == [100]


def test_a_daemon_outlives_an_outage_of_its_node(town, caplog, monkeypatch):
    proxy = town.enter_context(RpcProxy(town.net.rpc_url))
    network = town.connect(proxy.url)
    monkeypatch.setattr(network.node, "_backoff", 0.001)
    town.start(0, network=network)
    eventually(lambda: proxy.sent("eth_getBalance"))
    proxy.rules.append(fail(None, Reply(503)))
    job = town.draw()
    eventually(lambda: "cannot be read" in caplog.text)
    assert job.responses == 0

    proxy.rules.clear()

    town.await_responses(job, 1)
    assert caplog.text.count("cannot be read") == 1


def test_a_daemon_closes_for_an_absent_requester_and_is_paid(town):
    town.start(0)
    job = town.draw()
    town.await_responses(job, 1)

    town.mine_to(town.record(job).reveal_deadline + 1)
    grace_end = eventually(lambda: town.record(job).grace_end)
    assert not job.forfeited
    town.mine_to(grace_end + 1)

    eventually(lambda: job.paid == (town.addresses[0],))
    assert job.forfeited
    assert town.seat(job, 0) not in town.record(job).unexcused


def test_a_seat_without_a_reward_closes_too_and_releases_its_stake(town):
    town.start(0)
    job = town.draw(Task("unknown"))
    town.await_responses(job, 1)
    town.mine_to(job.deadline + 1)
    assert town.requester.reveal(job).good == ()

    town.mine_to(job.deadline + 1)

    eventually(lambda: town.seat(job, 0) in town.record(job).settlements)
    assert (job.paid, job.forfeited) == ((), False)


def test_pooled_claims_wait_for_their_set_size_and_their_delay(town, caplog):
    caplog.set_level(logging.INFO)
    options = {"min_pool": 3, "pool_delay": 0.01}
    town.start(0, **options)
    town.start(1, **options | {"min_pool": 4})
    town.start(2, **options | {"pool_delay": 10**9})
    job = town.draw(pooled=True)
    town.await_responses(job)
    town.requester.finish(job)
    seats = [HeldSeat(town.net, wallet, job.id) for wallet in town.wallets]

    def unclaimed():
        town.net.sync()
        return [(seat.has_pooled_reward, seat.has_pooled_reputation) for seat in seats]

    eventually(lambda: unclaimed()[0] == (False, False))

    assert unclaimed()[1:] == [(True, True)] * 2
    assert REWARD // 2 <= town.net.balance(seats[0].fresh_payout) < REWARD
    assert seats[0].fresh_payout not in caplog.text


def test_a_daemon_warns_when_it_cannot_pay_for_a_contest_or_a_decline(town, caplog):
    address, node = town.addresses[0], town.net.node
    town.callback(node.request, "anvil_setBalance", [address, hex(node.balance(address))])
    bond = town.net.deployment.parameters.contest_bond
    for balance, words in ((bond, "a contest's bond"), (0, "a decline")):
        assert words not in caplog.text
        node.request("anvil_setBalance", [address, hex(balance)])
        stop = town.start(0)
        eventually(lambda words=words: words in caplog.text)
        stop()


def test_an_unregistered_computer_does_not_run(town):
    with pytest.raises(WrongStep, match="register it first"):
        Computer(town.net, town.buyer, {}).run()


@pytest.mark.parametrize(
    "option",
    [
        {"workers": 0},
        {"delay": float("nan")},
        {"pool_delay": -1},
        {"dealy": 1},
        {"gas_budget": "1"},
    ],
)
def test_a_bad_option_is_refused_before_the_daemon_starts(town, option):
    with pytest.raises(InputError, match=next(iter(option))):
        Computer(town.net, town.wallets[0], {}).run(**option)
