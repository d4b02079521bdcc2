"""A chain's profile against what real nodes charge."""

import random
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial

import pytest

from marvel_relayer.config import Config
from privacy_marvel import Wallet
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.deployment.beacons import Chainlink
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.profiles import GLAMSTERDAM, OSAKA, message_cost, profile_of
from privacy_marvel.chain.sending.payments import Payer
from privacy_marvel.chain.sending.sender import InsufficientFunds, Sender
from privacy_marvel.chain.steps.seeds import SeedNotReady
from privacy_marvel.crypto.envelopes import prove_opening, seal_envelopes
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.gas.tariffs import response_tariff
from privacy_marvel.protocol.responses import seal_response
from privacy_marvel.protocol.rules import MAX_GAS
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.zk import Keys
from tests.nodes.launch import AMSTERDAM, DevNode, geth, hardhat, op_stack
from tests.relayer.harness import Rig
from tests.support import relay_scene
from tests.support.chainlink import mock_coordinator
from tests.support.local_chain import create
from tests.support.relay_scene import GWEI, JOB_KEY, Scene
from tests.support.rpc_proxy import Reply, RpcProxy, fail
from tests.support.version_1 import deploy_version_1

pytestmark = pytest.mark.slow

GLAMSTERDAM_NODES = {
    "geth": partial(geth, block_time=0, fork="amsterdam"),
    "geth-dev": partial(geth, block_time=0),
    "hardhat": partial(hardhat, **AMSTERDAM),
}


@pytest.fixture
def scene_on(tmp_path, monkeypatch):
    monkeypatch.setattr(relay_scene, "Node", DevNode)
    return lambda url, relayer, computers=3, **options: Scene(
        url, tmp_path / "deployment.json", relayer, computers, **options
    )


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
        assert (
            contest.gas_used + profile.gas.margin
            < budget.contest_gas(job.terms)
            == profile.contest_cost(job.terms, 1)
        )

        cancellation = Call(scene.requester.address)
        assert scene.requester.send(cancellation, gas=profile.gas.transfer).succeeded


def assert_paid_for(scene, sender, call):
    """At the deployment's price of gas. A tip above its allowance is the sender's own affair."""
    before = scene.node.balance(sender.address)
    receipt = sender.send(call)
    paid = scene.node.balance(sender.address) - before + receipt.fee
    price = scene.node.block(receipt.block).base_fee + scene.deployment.rules.gas.tip
    assert receipt.gas_used <= paid // price < receipt.gas_used * 3 // 2, call.step


@pytest.mark.parametrize("start_node", GLAMSTERDAM_NODES.values(), ids=GLAMSTERDAM_NODES)
def test_under_glamsterdam_a_job_pays_for_each_step_and_keeps_to_its_bounds(
    start_node, scene_on, monkeypatch
):
    monkeypatch.setattr(relay_scene, "WINDOWS", replace(relay_scene.WINDOWS, respond=8))
    with start_node() as url:
        scene = scene_on(url, Wallet.generate().address, computers=6)
        carrier, calls = scene.new_sender(), scene.calls
        scene.relayer, paid_for = carrier.address, partial(assert_paid_for, scene)
        assert replace(scene.deployment.rules.gas, tip=0) == GLAMSTERDAM.costs

        def carry(*batches):
            for batch in batches:
                paid_for(carrier, calls.relay(batch, scene.ledger))

        def within_bound(sender, call, job):
            assert sender.send(call).gas_used < budget.step_gas(job.terms, 6)[call.step]

        for draw_pending in (False, True):
            number = scene.request(6, 4)
            scene.node.mine()
            within_bound(carrier, calls.draw(job := scene.job(number)), job)
            answers, job = [scene.response(number, seat) for seat in range(5)], scene.job(number)
            carry(answers[:1], answers[1:2], answers[2:])
            paid_for(scene.holder(job.seats[5]), calls.decline(job, 5))
            scene.node.mine(job.deadline - scene.node.block_number())
            scene.reveal(number, 4)
            scene.node.mine(job.terms.windows.contest)
            paid_for(carrier, calls.close(scene.job(number)))
            if draw_pending:
                scene.request(3, 2)
            claims = [scene.settlement(number, seat, "claim") for seat in range(4)]
            carry(claims[:1], [scene.settlement(number, 4, "release")], claims[1:3], claims[3:])

        pooled = scene.drawn_job(6, 6, pooled=True)
        carry(scene.responses(pooled))
        scene.reveal(pooled, 6)
        scene.node.mine(job.terms.windows.contest)
        within_bound(carrier, calls.close(job := scene.job(pooled)), job)

        job = scene.job(scene.drawn_job(3, 3, public=True))
        for index, seat in enumerate(job.seats):
            key, form = job.encryption_key, job.terms.format
            sealed = seal_response(job.ref.context, int(seat.address, 16), key, form, (7,))
            paid_for(scene.holder(seat), calls.respond_in_public(job, index, sealed))
        within_bound(scene.requester, calls.finalize(scene.job(job.id), JOB_KEY), job)


@pytest.mark.parametrize(("deploy_as", "seeded"), [(deploy, True), (deploy_version_1, False)])
def test_under_glamsterdam_only_version_2_gives_chainlinks_callback_the_gas_for_a_seed(
    deploy_as, seeded, scene_on
):
    def with_chainlink(sender, keys, parameters, _, path):
        nonlocal coordinator
        coordinator = create(sender, mock_coordinator(), 10**12, GWEI, ETHER // 200)
        beacon = Chainlink(coordinator.address, bytes(32), fee=ETHER // 100)
        parameters = replace(parameters, shortest=replace(parameters.shortest, draw=10))
        return deploy_as(sender, keys, parameters, beacon, path=path)

    coordinator = None
    with hardhat(**AMSTERDAM) as url:
        scene = scene_on(url, Wallet.generate().address, deploy=with_chainlink)
        job = scene.job(scene.request(3, 2))
        answer = coordinator.call(
            "fulfillRandomWords", job.ticket, scene.deployment.addresses["Beacon"]
        )
        assert scene.requester.send(answer, gas=2_000_000).succeeded
        with nullcontext() if seeded else pytest.raises(SeedNotReady):
            scene.requester.send(scene.calls.draw(job))
        assert len(scene.job(job.id).seats) == 3 * seeded


@pytest.mark.parametrize("fork", ["osaka", "amsterdam"])
def test_geth_takes_a_payment_of_all_to_a_new_account(fork, tmp_path):
    with geth(block_time=0, fork=fork) as url, Node(url) as node:
        account, to = funded(url, ETHER), Wallet.generate().address
        paid = Payer(node, account, tmp_path).pay(to, None)
        assert node.balance(to) == paid.amount > ETHER * 99 // 100
        assert node.balance(account.address) == ETHER - paid.amount - paid.fee < paid.fee


@pytest.mark.parametrize("fork_shows", [True, False])
def test_a_callback_that_cannot_store_a_seed_is_refused_before_anything_is_deployed(fork_shows):
    def as_before_the_fork(request):
        answer = request.forward()
        answer["result"].pop("blockAccessListHash")
        return Reply(body=answer)

    rules = [] if fork_shows else [fail("eth_getBlockByNumber", as_before_the_fork)]
    beacon = Chainlink("0x" + "11" * 20, bytes(32), fee=1, callback_gas=100_000)
    with hardhat(**AMSTERDAM) as url, RpcProxy(url, *rules) as proxy, Node(proxy.url) as node:
        sender = Sender(node, funded(url, ETHER))
        with pytest.raises(InputError, match="cannot store a seed with 100,000 gas"):
            deploy(sender, Keys.development(), beacon=beacon, allow_development_keys=True)
        assert (profile_of(node).caps_total, node.nonce(sender.address)) == (not fork_shows, 0)


def test_an_account_that_lacks_only_the_data_fee_is_told_how_much_to_add(rollup):
    call = Call("0x" + "12" * 20, random.Random(0).randbytes(500))
    with Node(rollup) as node:
        sender = Sender(node, funded(rollup, ETHER // 2000))  # more than the gas needs
        with pytest.raises(InsufficientFunds, match="Send it at least"):
            sender.send(call)


def test_on_a_rollup_all_of_an_account_is_sent_but_for_the_data_fee(rollup, tmp_path):
    account, to = funded(rollup, ETHER), Wallet.generate().address
    with Node(rollup) as node:
        payer = Payer(node, account, tmp_path)
        quoted, paid = payer.preview(to, None), payer.pay(to, None)
        assert node.balance(to) == paid.amount > ETHER * 99 // 100
        assert node.balance(account.address) < quoted.fee >= paid.fee


def test_on_a_rollup_the_tariff_pays_the_data_fee(rollup, scene_on, tmp_path):
    wallet = Wallet.generate()
    scene = scene_on(rollup, wallet.address)
    node, costs = scene.node, scene.deployment.rules.gas
    assert costs.data_fee >= profile_of(node).data_fee.per_byte > 0
    scene.price = lambda terms: profile_of(node).price(terms, GWEI)
    response, before = scene.response(scene.drawn_job(3, 2), 0), node.balance(wallet.address)

    receipt, losses = carried(scene, wallet, response, tmp_path)

    [paid] = [e.args["amount"] for e in scene.deployment.events(receipt) if e.name == "RelayerPaid"]
    base_fee, size = node.block(receipt.block).base_fee, len(response.ciphertext)
    assert paid == response_tariff(costs, base_fee, 1, size) < response.fee
    assert response_tariff(replace(costs, data_fee=0), base_fee, 1, size) < receipt.fee < paid
    assert (node.balance(wallet.address) > before, losses) == (True, [0])


def test_on_a_rollup_with_version_1_a_relayer_counts_the_data_fee(rollup, scene_on, tmp_path):
    wallet = Wallet.generate()
    scene = scene_on(rollup, wallet.address, deploy=deploy_version_1)
    node, profile = scene.node, profile_of(scene.node)
    for_gas_alone = scene.response(scene.drawn_job(3, 2), 0)
    assert carried(scene, wallet, for_gas_alone, tmp_path, max_loss=0) == (None, [])

    scene.price = lambda terms: profile.price(terms, GWEI)
    response = scene.response(scene.drawn_job(3, 2), 0)
    before, most = node.balance(wallet.address), message_cost(node)
    assert carried(scene, wallet, response, tmp_path, max_loss=0)[1] == [0]
    spent = before + response.fee - node.balance(wallet.address)
    assert most / 3 < spent < min(most, response.fee)


def carried(scene, wallet, message, folder, **settings):
    """The receipt if the relayer sent the message, and the losses that it then settled."""
    settings |= {"keystore": folder, "deployment": scene.deployment_file, "rpc_urls": [scene.url]}
    settings |= {"database": str(folder / "relayer.sqlite"), "allow_development_keys": True}
    with closing(Rig(Config(**settings, quiet=0, confirmations=1), wallet.account)) as relayer:
        relayer.put(message)
        for _ in range(2):
            relayer.dispatcher.poll()
        landed = relayer.entry(message).transaction_hash
        return landed and scene.node.receipt(landed), relayer.losses()
