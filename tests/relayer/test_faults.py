"""Whatever happens to a running relayer, what it accepted lands, and is paid for once."""

import random
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import pytest

from privacy_marvel.relay import RelayerClient, RelayerError, Relayers, wire
from tests.support.relay_scene import GWEI
from tests.support.relayer_process import eventually, hand_over
from tests.support.rpc_proxy import Reply, RpcProxy, fail

pytestmark = pytest.mark.slow


def submit(relayer, messages):
    for message in messages:
        RelayerClient(relayer.url).submit(message)


def states(relayer, messages):
    routes = [f"/v1/messages/{wire.message_id(message)}" for message in messages]
    return {relayer.get(route).json().get("state") for route in routes}


def leads(relayer):
    return "marvel_relayer_leader 1.0" in relayer.get("/metrics").text


def finish(world, relayer, messages):
    """Blocks come only while the relayer needs them, so a slow machine misses no deadline."""

    def done():
        if states(relayer, messages) == {"landed"}:
            return True
        if world.pending() or world.landed(messages):
            world.node.mine()
        return False

    eventually(done)
    world.assert_each_paid_for_once(messages)


@pytest.fixture
def pending(world, serve):
    """Starts a relayer, and returns once its batch of responses waits to be mined."""

    def start(**settings):
        world.stop_mining()
        relayer = serve(**settings)
        submit(relayer, world.answers)
        eventually(world.pending)
        return relayer

    return start


def test_sigkill_at_random_moments(world, serve, proxy):
    """Moments are counted in requests to the node, so that they mean the same on any machine."""
    chance, accepted = random.Random(4), []
    relayer = serve(rpc_urls=[proxy.url], quiet=0, confirmations=2, bump_after=1)
    world.stop_mining()
    for start in range(0, len(world.paying), 2):
        first, *racing = world.paying[start : start + 2]
        submit(relayer, [first])
        accepted.append(first)
        moment = chance.randrange(30)
        proxy.rules.append(fail(None, lambda _: relayer.process.kill(), times=1, after=moment))
        with suppress(RelayerError):
            submit(relayer, racing)
            accepted += racing
        assert relayer.process.wait(90) == -signal.SIGKILL
        relayer.kill()
        world.node.mine(chance.randrange(3))
        relayer.start()
    finish(world, relayer, accepted)
    submit(relayer, world.paying)
    finish(world, relayer, world.paying)


@pytest.mark.parametrize("arrives", [False, True])
def test_sigkill_at_the_very_broadcast(world, serve, proxy, arrives):
    def kill(request):
        relayer.process.kill()
        if arrives:
            request.forward()
        return Reply(None)

    proxy.rules.append(fail("eth_sendRawTransaction", kill, times=1))
    relayer = serve(rpc_urls=[proxy.url], quiet=0)
    with suppress(RelayerError):
        submit(relayer, [world.reward])
    assert relayer.process.wait(60) == -signal.SIGKILL
    relayer.kill()
    finish(world, relayer.start(), [world.reward])


def test_an_outage_of_one_rpc_url_and_then_of_all(world, serve, proxy):
    with RpcProxy(world.url) as spare:
        relayer = serve(rpc_urls=[proxy.url, spare.url], stale_after=5)
        proxy.rules.append(fail(None, Reply(502)))
        submit(relayer, world.claims)
        finish(world, relayer, world.claims)

        spare.rules.append(fail(None, Reply(None)))
        submit(relayer, world.answers)
        eventually(lambda: relayer.get("/healthz").status_code == 503)
        proxy.rules.clear()
        finish(world, relayer, [*world.claims, *world.answers])
        assert relayer.get("/healthz").status_code == 200


def test_a_base_fee_spike(world, pending):
    relayer = pending()
    world.set_base_fee(10 * GWEI)
    eventually(lambda: any(int(tx["maxFeePerGas"], 16) > 10 * GWEI for tx in world.pending()))
    finish(world, relayer, world.answers)


def test_a_reorg(world, pending):
    relayer = pending(confirmations=2)
    with world.orphaned():
        world.node.mine(2)
        eventually(lambda: states(relayer, world.answers) == {"landed"})
    eventually(lambda: "undid nonce 0" in relayer.log.read_text())
    finish(world, relayer, world.answers)


def test_a_dropped_transaction(world, pending):
    relayer = pending()
    world.drop_pending()
    finish(world, relayer, world.answers)


def test_a_nonce_taken_by_another_sender(world, pending):
    relayer = pending()
    theirs = world.foreign_transfer(nonce=0, price=100 * GWEI)
    finish(world, relayer, world.answers)
    assert world.node.receipt(theirs).succeeded


def test_an_empty_account_later_refilled(world, serve):
    relayer = serve()
    submit(relayer, world.answers[1:])
    world.set_balance(0)
    world.carry([world.rival])  # which makes the batch full
    eventually(lambda: "the balance allows" in relayer.log.read_text())
    assert world.mined() == []
    world.set_balance()
    finish(world, relayer, world.answers[1:])


def test_ten_times_as_many_forgeries(world, serve):
    relayer = serve(verify_backlog=16)
    relayers = Relayers(relayer.url, max_delay=0)

    def send(message):
        if message in world.answers:
            return hand_over(relayers, lambda _: message)
        with pytest.raises(RelayerError, match=r"does not hold|too many proofs"):
            submit(relayer, [message])
        return None

    forged = [replace(m, nullifier=number) for number, m in enumerate(world.answers * 10)]
    with ThreadPoolExecutor(55) as clients:
        list(clients.map(send, random.Random(0).sample([*world.answers, *forged], 55)))
    finish(world, relayer, world.answers)
    assert len(world.mined()) == 1


@pytest.fixture
def replicas(serve, postgres):
    """The leader, and the one that stands by."""
    shared = {"database": postgres.new_database(), "lease": 3}
    leader = serve(name="first", **shared)
    eventually(lambda: leads(leader))
    return leader, serve(name="second", **shared)


def test_two_replicas_on_postgresql_with_the_leader_killed(world, replicas):
    leader, follower = replicas
    world.stop_mining()
    submit(leader, world.answers[:3])
    submit(follower, world.answers[2:])
    eventually(world.pending)
    submit(leader, world.claims[:1])
    assert not leads(follower)
    leader.kill()
    world.drop_pending()
    submit(follower, world.claims[1:])
    finish(world, follower, [*world.answers, *world.claims])
    assert len(world.mined()) == 2


def test_a_leader_that_freezes_and_comes_back_sends_nothing_twice(world, replicas):
    leader, follower = replicas
    world.stop_mining()
    submit(leader, world.answers)
    leader.process.send_signal(signal.SIGSTOP)
    eventually(lambda: leads(follower) and world.pending())
    leader.process.send_signal(signal.SIGCONT)
    eventually(lambda: not leads(leader))
    submit(leader, world.claims)
    finish(world, leader, [*world.answers, *world.claims])


def test_a_crash_of_postgresql(world, serve, postgres):
    relayer = serve(database=postgres.new_database())
    submit(relayer, world.answers[1:])
    postgres.stop()
    try:
        with pytest.raises(RelayerError, match="cannot reach its database"):
            submit(relayer, world.answers[:1])
    finally:
        postgres.start()
    submit(relayer, world.answers[:1])
    finish(world, relayer, world.answers)
