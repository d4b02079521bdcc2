import pytest

from privacy_marvel import Computer, Requester, Task
from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import simulate
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.beacons import Chainlink
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.chain.steps.seeds import SeedNotReady
from privacy_marvel.errors import InputError, MarvelError, NoResult
from privacy_marvel.localnet.devnet import Devnet
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.zk import Keys
from tests.support.bare_job import BareJob
from tests.support.chainlink import mock_coordinator, real_coordinator
from tests.support.local_chain import create, to_rpc
from tests.support.rpc_proxy import pose_as_live_chain

FEE, KEY_HASH = ETHER // 500, b"\xab" * 32


@pytest.fixture
def coordinator(local):
    flat_fee, gas_price, wei_per_link = FEE // 2, 10**9, ETHER // 200
    return create(local.sender, mock_coordinator(), flat_fee, gas_price, wei_per_link)


@pytest.fixture
def job(local, coordinator):
    return BareJob(local, local.deploy(beacon=Chainlink(coordinator.address, KEY_HASH, FEE)))


def fulfil(job, coordinator, word=7):
    call = coordinator.call(
        "fulfillRandomWordsWithOverride", job.ticket, job.beacon.address, [word]
    )
    job.local.sender.send(call, gas=500_000)


def subscription(job, coordinator):
    _, native, _, owner, consumers = coordinator.read(
        "getSubscription", job.beacon.read("subscription")
    )
    return native, owner, consumers


def test_the_beacon_owns_its_subscription_and_a_request_pays_into_it(local, job, coordinator):
    assert subscription(job, coordinator) == (FEE, job.beacon.address, (job.beacon.address,))
    fulfil(job, coordinator)
    assert 0 < subscription(job, coordinator)[0] < FEE // 2
    assert local.node.balance(job.beacon.address) == 0


def test_the_request_names_the_key_and_the_confirmations(local, job, coordinator):
    (*_, log) = local.node.request("eth_getLogs", [{"address": coordinator.address}])
    confirmations, gas, words = (int(log["data"][2 + 64 * i :][:64], 16) for i in (2, 3, 4))
    assert (log["topics"][1], confirmations, gas, words) == ("0x" + KEY_HASH.hex(), 3, 300_000, 1)


def test_the_callbacks_gas_is_a_setting_that_must_store_a_seed(local, coordinator):
    beacon = {"name": "chainlink", "coordinator": coordinator.address, "fee": "0.002 ether"}
    beacon["key_hash"] = "0x" + KEY_HASH.hex()
    with pytest.raises(InputError, match="Set callback_gas to at least"):
        local.deploy(beacon=beacon | {"callback_gas": 30_000})
    BareJob(local, local.deploy(beacon=beacon | {"callback_gas": 123_456}))
    (*_, log) = local.node.request("eth_getLogs", [{"address": coordinator.address}])
    assert int(log["data"][2 + 64 * 3 :][:64], 16) == 123_456


def test_a_requester_draws_late_instead_of_losing_its_rewards(local, coordinator, tmp_path):
    path = tmp_path / "d.json"
    local.deploy(beacon=Chainlink(coordinator.address, KEY_HASH, FEE), path=path)
    network = Devnet(local.node, path, local.url, None)
    computers = [Computer(network, network.wallet(), {}) for _ in range(3)]
    for computer in computers:
        computer.register()
    requester = Requester(network, network.wallet())
    job = requester.request(Task("x"), committee=3, public=True)
    beacon, ticket = network.deployment.addresses["Beacon"], network.ledger.job(job.id).ticket
    local.sender.send(coordinator.call("fulfillRandomWords", ticket, beacon), gas=500_000)
    network.mine(job.terms.windows.draw)
    computers[0].notice(job)

    def answer_and_reveal(job, reveal=requester.reveal, **options):
        for computer in computers:
            computer.abstain(job)
        return reveal(job, **options)

    requester.reveal = answer_and_reveal
    with pytest.raises(NoResult, match="3 abstained"):
        requester.finish(job)
    assert local.node.balance("0x000000000000000000000000000000000000dEaD") == 0


@pytest.mark.parametrize("word", [0, 7])
def test_a_job_is_drawn_once_the_oracle_has_answered(job, coordinator, word):
    with pytest.raises(SeedNotReady):
        job.draw()
    fulfil(job, coordinator, word)
    assert job.beacon.read("seedOf", job.ticket, b"") == word.to_bytes(32)
    assert len(job.draw()) == 3


def test_only_the_coordinators_first_answer_counts(local, job, coordinator):
    again = job.beacon.call("rawFulfillRandomWords", job.ticket, [8])
    with pytest.raises(reverts.NotCoordinator):
        simulate(local.node, again, local.account.address)
    fulfil(job, coordinator, 7)
    local.node.request("anvil_impersonateAccount", [coordinator.address])
    local.node.request("anvil_setBalance", [coordinator.address, hex(ETHER)])
    receipt = local.node.request("eth_sendTransactionSync", [to_rpc(again, coordinator.address)])
    assert receipt["status"] == "0x1"
    assert job.beacon.read("seedOf", job.ticket, b"") == (7).to_bytes(32)


@pytest.mark.parametrize("value", [0, FEE - 1, FEE + 1])
def test_a_commit_takes_exactly_the_fee(local, job, value):
    with pytest.raises(reverts.WrongBeaconFee):
        local.sender.send(job.beacon.call("commit", value=value))


@pytest.mark.parametrize(("answered", "fined"), [(None, False), (-1, True), (0, False), (1, False)])
def test_expiry_is_fined_only_if_the_answer_came_in_time(job, coordinator, answered, fined):
    if answered is not None:
        job.mine_to(job.deadline + answered - 1)
        fulfil(job, coordinator)
    assert job.expire() == fined * job.rewards


def test_a_chainlink_deployment_passes_its_check_from_its_file(local, job, tmp_path):
    job.deployment.save(tmp_path / "d.json")
    found = Deployment.load(tmp_path / "d.json")
    found.check(local.node)
    assert found == job.deployment


def test_a_draw_window_shorter_than_the_oracles_wait_is_refused(local, coordinator):
    with pytest.raises(InputError, match="must be at least 51"):
        local.deploy(beacon=Chainlink(coordinator.address, KEY_HASH, FEE, confirmations=49))


def real_lane(local, most_gas=2_500_000):
    """Chainlink's real coordinator, which wants five confirmations, and the hash of its key."""
    real = create(local.sender, real_coordinator(), local.account.address)
    local.sender.send(real.call("setConfig", 5, most_gas, 0, 0, 1, 0, 0, 0, 0))
    local.sender.send(real.call("registerProvingKey", (1, 2), 10**11))
    return {"coordinator": real.address, "key_hash": real.read("hashOfKey", (1, 2)), "fee": FEE}


def test_the_real_coordinator_takes_a_request_from_a_beacon_that_passed(local):
    job = BareJob(local, local.deploy(beacon=Chainlink(**real_lane(local), confirmations=5)))
    assert job.ticket


@pytest.mark.parametrize(
    ("most_gas", "change", "named"),
    [
        (100_000, {"key_hash": KEY_HASH}, "has no key with the hash 0xabab"),
        (100_000, {"confirmations": 4}, "Set confirmations to at least 5"),
        (99_999, {}, "allows a callback 99,999 gas"),
    ],
)
def test_what_the_coordinator_would_not_answer_costs_nothing(local, most_gas, change, named):
    beacon = Chainlink(**real_lane(local, most_gas) | {"confirmations": 5} | change)
    nonce = local.node.nonce(local.account.address)
    with pytest.raises(MarvelError, match=named):
        local.deploy(beacon=beacon)
    assert local.node.nonce(local.account.address) == nonce


def test_a_live_chain_refuses_a_coordinator_that_has_no_keys(local, coordinator):
    sender = Sender(local.through(pose_as_live_chain())[1], local.account)
    beacon = Chainlink(coordinator.address, KEY_HASH, FEE)
    with pytest.raises(InputError, match=r"is no VRF v2\.5 coordinator"):
        deploy(sender, Keys.development(), beacon=beacon, allow_development_keys=True)
