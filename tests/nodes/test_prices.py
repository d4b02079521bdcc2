"""A chain's profile against what real nodes charge."""

import random
from contextlib import closing
from functools import partial

import pytest

from marvel_relayer.config import Config
from marvel_relayer.database import queue
from marvel_relayer.service import Relayer
from privacy_marvel import Wallet
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.deployment.beacons import Chainlink
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.plan import DeploymentError
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.profiles import GLAMSTERDAM, OSAKA, message_cost, profile_of
from privacy_marvel.chain.sending.sender import InsufficientFunds, Sender
from privacy_marvel.crypto.envelopes import prove_opening, seal_envelopes
from privacy_marvel.protocol.rules import MAX_GAS
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.zk import Keys
from tests.nodes.launch import AMSTERDAM, DevNode, geth, hardhat, op_stack
from tests.support import relay_scene
from tests.support.relay_scene import JOB_KEY, Scene
from tests.support.rpc_proxy import Reply, RpcProxy, fail

pytestmark = pytest.mark.slow

GLAMSTERDAM_NODES = {
    "geth": partial(geth, block_time=0, fork="amsterdam"),
    "geth-dev": partial(geth, block_time=0),
    "hardhat": partial(hardhat, **AMSTERDAM),
}


@pytest.fixture
def scene_on(tmp_path, monkeypatch):
    monkeypatch.setattr(relay_scene, "Node", DevNode)
    return lambda url, relayer: Scene(url, tmp_path / "deployment.json", relayer, computers=3)


@pytest.fixture(scope="module")
def rollup():
    with op_stack() as url:
        yield url


def funded(url, amount):
    wallet = Wallet.generate()
    with DevNode(url) as node:
        node.fund(wallet.address, amount)
    return wallet.account


@pytest.mark.parametrize("start_node", GLAMSTERDAM_NODES.values(), ids=GLAMSTERDAM_NODES)
def test_glamsterdams_bounds_cover_each_transaction_and_osakas_do_not(start_node, scene_on):
    with start_node() as url:
        scene = scene_on(url, Wallet.generate().address)
        scene.relayer, calls = scene.requester.address, scene.calls
        profile, created = profile_of(scene.node), scene.deployment.creations["PrivateJobs"]
        assert profile.gas is GLAMSTERDAM
        over_the_cap = scene.node.receipt(created.transaction).gas_used > MAX_GAS
        assert over_the_cap != profile.caps_total

        direct, pooled = scene.closed_job(3, 2), scene.closed_job(3, 2, pooled=True)
        messages = [scene.settlement(direct, 0, "claim"), scene.settlement(direct, 2, "release")]
        used = [scene.carry([m]).gas_used for m in [*messages, *scene.pool_claims(pooled, 0)]]
        assert OSAKA.message < max(used) < GLAMSTERDAM.message

        number = scene.drawn_job(3, 3)
        job = scene.job(number)
        senders = [Sender(scene.node, scene.accounts[seat.address]) for seat in job.seats]
        assert senders[2].estimate(calls.decline(job, 2)) + profile.gas.margin < profile.gas.decline
        for response in scene.responses(number):
            assert scene.carry([response]).gas_used < GLAMSTERDAM.message

        envelopes = seal_envelopes(job.ref.context, JOB_KEY, [s.public_key for s in job.seats])
        scene.requester.send(calls.reveal(scene.job(number), 0b011, False, envelopes))
        secret = list(scene.accounts).index(job.seats[0].address) + 1
        opening = prove_opening(job.ref.context, envelopes, 0, secret)
        contest = senders[0].send(calls.contest(scene.job(number), 0, opening))
        assert scene.job(number).forfeited
        assert contest.gas_used + profile.gas.margin < profile.contest_cost(job.terms, 1)

        cancellation = Call(scene.requester.address)
        assert scene.requester.send(cancellation, gas=profile.gas.transfer).succeeded


@pytest.mark.parametrize("fork_shows", [True, False])
def test_chainlink_is_refused_where_its_callback_cannot_store_a_seed(fork_shows):
    def as_before_the_fork(request):
        answer = request.forward()
        answer["result"].pop("blockAccessListHash")
        return Reply(body=answer)

    rules = [] if fork_shows else [fail("eth_getBlockByNumber", as_before_the_fork)]
    beacon = Chainlink("0x" + "11" * 20, bytes(32), fee=1)
    with hardhat(**AMSTERDAM) as url, RpcProxy(url, *rules) as proxy, Node(proxy.url) as node:
        sender = Sender(node, funded(url, ETHER))
        with pytest.raises(DeploymentError, match="100,000 gas, which cannot store a seed"):
            deploy(sender, Keys.development(), beacon=beacon, allow_development_keys=True)
        assert (profile_of(node).caps_total, node.nonce(sender.address)) == (not fork_shows, 0)


def test_an_account_that_lacks_only_the_data_fee_is_told_how_much_to_add(rollup):
    call = Call("0x" + "12" * 20, random.Random(0).randbytes(500))
    with Node(rollup) as node:
        sender = Sender(node, funded(rollup, ETHER // 2000))  # more than the gas needs
        with pytest.raises(InsufficientFunds, match="Send it at least"):
            sender.send(call)


def test_a_relayer_on_a_rollup_counts_the_data_fee_and_loses_nothing(rollup, scene_on, tmp_path):
    wallet = Wallet.generate()
    scene = scene_on(rollup, wallet.address)
    node, profile = scene.node, profile_of(scene.node)
    settings = {"keystore": tmp_path, "deployment": scene.deployment_file, "rpc_urls": [rollup]}
    settings |= {"database": str(tmp_path / "relayer.sqlite"), "allow_development_keys": True}
    config = Config(**settings, quiet=0, confirmations=1, max_loss=0)

    def carried(response):
        with closing(Relayer(config, wallet.account)) as relayer:
            with relayer.database.write() as connection:
                queue.add(connection, [response], 10)
            relayer.dispatcher.poll()
            scene.ledger.sync()
            return scene.ledger.has_landed(response), relayer.watcher.view.cost(response)

    for_gas_alone = scene.response(scene.drawn_job(3, 2), 0)
    landed, cost = carried(for_gas_alone)
    assert not landed
    assert for_gas_alone.fee < cost

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relay_scene, "budget", profile)  # whose `price` is the SDK's
        response = scene.response(scene.drawn_job(3, 2), 0)
    before, most = node.balance(wallet.address), message_cost(node)
    landed, cost = carried(response)
    spent = before + response.fee - node.balance(wallet.address)
    assert landed
    assert cost / 3 < spent < min(cost, most, response.fee)
