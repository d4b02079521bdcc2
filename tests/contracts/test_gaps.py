"""A ledger behind a node that leaves out logs must end up as one behind a sound node."""

import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
from eth_utils import event_abi_to_log_topic

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node, NodeUnavailable
from privacy_marvel.chain.steps.duties import due
from tests.contracts.actors import RIGHT, WRONG
from tests.contracts.harness import PARAMETERS, World, in_store, terms_of
from tests.support.ledgers import contents
from tests.support.rpc_proxy import RpcProxy, error, fail, result

LOGS = "eth_getLogs"


def a_private_job_with_a_silent_seat(world):
    job = world.run("drawn")
    world.decline(job, 2)
    world.advance(job, "ended", [RIGHT])
    world.slash(job, 1)


def a_rejected_and_an_upheld_contest(world):
    world.contest(world.run("revealed"), 0)
    job = world.run("answered")
    world.reveal(job, good=0b100)
    world.contest(job, 0)
    world.advance(job, "closed")


def a_false_root_and_the_contests_that_follow(world):
    job = world.run("answered")
    world.reveal(job, junk=[2], root=1)
    world.contest_root(job)
    world.contest(job, 2, junk=True)
    world.contest(job, 0)  # which rates the job
    world.contest(job, 1)


def a_pooled_job(world):
    job = world.run("closed", pooled=True)
    world.relay(world.reward_claim(job, world.good_seats(job)[0]))
    world.relay(world.reputation_claim(job, world.good_seats(job)[0]))


def public_jobs(world):
    job = world.run("drawn", public=True)
    world.decline(job, 2)
    world.advance(job, "ended", [RIGHT] * 2)
    job = world.run("answered", [RIGHT], public=True)
    world.pass_grace(job)
    world.close(job, world.anyone)


def an_expiry_and_a_leaver(world):
    job = world.request()
    (computer,) = world.register(1)
    world.leave(computer)
    world.pass_grace(job)
    world.expire(job, world.anyone)
    world.withdraw(computer)


def excuses_and_a_lapse(world):
    job = world.run("closed", [RIGHT] * 2)
    resting, _, leaver = (seat.address for seat in job.seats)
    world.excuse(resting)
    world.claim(job)  # which raises a parked weight
    world.leave(leaver)
    world.excuse(leaver)
    world.lapse(job)
    world.go_to(world.ledger.computers[resting].rest_until + 1)
    world.resume(resting)


def a_job_with_inputs_and_a_strike(world):
    job = world.run("drawn", [RIGHT, WRONG], **in_store(world.anyone, inputs=9))
    world.respond(job, [RIGHT] * 3)
    world.strike(job, 1)
    world.request(public=True, **in_store(world.anyone, numbers=0, inputs=9))


def leaving_out(part, dropped=None):
    """Spoils the first answer for each range, and adds what it left out to `dropped`."""
    asked = set()

    def spoil(request):
        if (blocks := str(request.params)) in asked:
            return None
        asked.add(blocks)
        logs = request.forward()["result"]
        if dropped is not None:
            dropped.extend(logs[part])
        del logs[part]
        return result(logs)

    return fail(LOGS, spoil)


@pytest.fixture
def behind(world):
    """Makes a ledger behind a proxy with these rules."""
    with ExitStack() as stack:

        def make(*rules, cache=None, deployment=world.deployment):
            proxy = stack.enter_context(RpcProxy(str(world.node._current._url), *rules))
            return Ledger(stack.enter_context(Node(proxy.url, backoff=0.001)), deployment, cache)

        yield make


@pytest.mark.parametrize(
    ("story", "version", "events"),
    [
        (a_private_job_with_a_silent_seat, 2, "Declined GoodRootPosted Noticed Swept SeatSlashed"),
        (a_private_job_with_a_silent_seat, 1, "Declined Revealed Settled Swept SeatSlashed"),
        (a_rejected_and_an_upheld_contest, 2, "Contested Closed"),
        (a_false_root_and_the_contests_that_follow, 2, "GoodRootPosted RootContested Contested"),
        (a_pooled_job, 2, "Pooled RewardClaimed ReputationClaimed"),
        (public_jobs, 2, "Declined Finalized Noticed Forfeited"),
        (an_expiry_and_a_leaver, 2, "Left StakeHeldUntil Noticed Expired Withdrawn"),
        (excuses_and_a_lapse, 2, "Excused WeightParked Lapsed Resumed"),
        (a_job_with_inputs_and_a_strike, 2, "Booked Shared Accepted Struck"),
    ],
)
def test_any_log_that_a_node_leaves_out_is_found(
    world, behind, monkeypatch, story, version, events
):
    """`events` are among those that must have gone missing on their own."""
    if version == 1:
        world = World(world.node, world.prover, version=1)
        world.register(3)
    alone, parts = [], [slice(-1, None), *(slice(at, at + 1) for at in range(4))]
    rules = [leaving_out(slice(None)), *(leaving_out(part, alone) for part in parts)]
    ledgers, sync = [behind(rule, deployment=world.deployment) for rule in rules], world.ledger.sync

    def sync_and_compare():
        sync()
        for ledger in ledgers:
            ledger.sync()
            assert contents(ledger) == contents(world.ledger)

    sync_and_compare()
    with monkeypatch.context() as patch:
        patch.setattr(world.ledger, "sync", sync_and_compare)
        story(world)
    names = {
        "0x" + event_abi_to_log_topic(event).hex(): event["name"]
        for vault in world.vaults
        for event in vault.artifact.entries("event")
    }
    assert {names[log["topics"][0]] for log in alone} >= set(events.split())


def test_an_answer_with_a_gap_is_never_shown_not_even_after_a_restart(world, behind, tmp_path):
    drops = []
    rule = fail(LOGS, lambda _: result([]) if drops else None)
    ledger = behind(rule, cache=tmp_path / "cache")
    ledger.sync()
    head, job = ledger.head, world.run("drawn")
    drops.append(True)
    with pytest.raises(NodeUnavailable, match="the registry differs from the contract's storage"):
        ledger.sync()
    assert (ledger.head, len(ledger.jobs)) == (head, job.id - 1)
    assert contents(behind(cache=tmp_path / "cache")) == contents(world.ledger)


def test_a_request_that_is_missing_before_another_is_found(world, behind):
    ledger = behind(fail(LOGS, lambda r: result(r.forward()["result"][1:]), times=1, after=1))
    ledger.sync()
    world.send_all([(world.request_call(terms_of()), world.requester) for _ in range(3)])
    ledger.sync()
    assert contents(ledger) == contents(world.ledger)


def test_two_answers_that_each_lack_another_log_add_up(world, behind):
    world.run("answered")
    gaps = [
        fail(LOGS, lambda r, at=at: result(r.forward()["result"][at::2]), times=1) for at in (0, 1)
    ]
    assert contents(behind(*gaps, fail(LOGS, result([])))) == contents(world.ledger)


def test_a_log_whose_content_a_node_changed_is_not_kept(world, behind):
    def forge(request):
        *logs, last = request.forward()["result"]
        return result([*logs, last | {"data": last["data"][:300] + "ff" + last["data"][302:]}])

    ledger = behind(fail(LOGS, forge, times=1, after=1))
    job = world.run("drawn")
    ledger.sync()
    world.respond(job, [RIGHT])
    ledger.sync()
    assert contents(ledger) == contents(world.ledger)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_forks_log_that_passed_its_check_is_taken_out_again(world, behind, tmp_path, restarts):
    """A gateway serves the headers of one backend, and the logs and storage of another."""
    tape, mode = {}, []

    def gateway(request):
        if mode and request.method in (LOGS, "eth_call"):
            if mode == ["record"]:
                tape[request.method] = request.forward()["result"]
            return result(tape[request.method])
        return None

    witness, ledger = behind(gateway), behind(gateway, cache=tmp_path / "cache")
    assert contents(witness) == contents(ledger)
    with world.fork():
        world.request()
        mode[:] = ["record"]
        witness.sync()
    world.node.mine()
    mode[:] = ["play"]
    ledger.sync()
    assert len(ledger.jobs) == 1
    mode.clear()
    world.request(committee=3, rewarded=3)
    ledger = behind(cache=tmp_path / "cache") if restarts else ledger
    ledger.sync()
    assert contents(ledger) == contents(world.ledger)


def test_a_node_that_flaps_between_two_forks_is_asked_again(world, behind):
    flaps = []

    def other_fork(request):
        if flaps and request.params[:1] == flaps[:1]:
            return flaps.pop() and result(request.forward()["result"] | {"hash": "0x" + "11" * 32})
        return None

    ledger = behind(other_fork)
    ledger.sync()
    flaps.append(hex(ledger.head))
    world.node.mine(3)
    ledger.sync()
    assert (ledger.head, flaps) == (world.node.block_number(), [])


def test_a_question_during_the_first_sync_waits_for_it(world, behind):
    world.request()
    reading = threading.Event()
    ledger = behind(fail(LOGS, lambda _: reading.set() or time.sleep(0.3), times=1))
    threading.Thread(target=ledger.sync, daemon=True).start()
    reading.wait(30)
    question = threading.Thread(target=ledger.busy_jobs, daemon=True)
    question.start()
    question.join(30)
    assert not question.is_alive()


def test_a_node_without_state_overrides_is_checked_slot_by_slot(world, behind):
    world.run("answered")
    refusal = fail("eth_call", error(-32602, "too many arguments, want at most 2"))
    assert contents(behind(refusal, leaving_out(slice(-1, None)))) == contents(world.ledger)


def test_a_job_that_has_ended_leaves_memory_and_is_read_again_when_asked_for(world, behind):
    ended, live = world.run("ended"), world.run("drawn")
    ledger = behind()
    assert [job.id for job in ledger.busy_jobs()] == [live.id]
    assert ended.id not in ledger._state._loaded
    assert ledger.job(ended.id) == ended
    assert ledger.seats_of(ended.seats[0].address) == ledger.requested_by(world.requester) == [1, 2]
    assert ledger.seats_of(ended.seats[0].address, "settled") == [ended.id]


def test_a_job_that_nobody_swept_is_idle_but_still_offered_to_keepers(world, monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.ledger.records._SWEEP_WATCH", 0)
    world = World(world.node, world.prover, replace(PARAMETERS, horizon=100))
    world.register(3)
    job = world.run("closed")
    world.pass_grace(job)
    world.go_to(job.horizon + 2)
    world.ledger.sync()
    assert world.ledger.busy_jobs() == []
    (call,) = due(world.ledger, world.calls)
    world.send(call)
    assert (job.phase, due(world.ledger, world.calls)) == ("ended", [])
