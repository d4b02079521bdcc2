"""What `deploy` picks: windows and other waits, limits on farming, and gas costs."""

import json
from dataclasses import replace

import pytest

from privacy_marvel.chain.deployment.beacons import Drand
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.plan import NAMES, DeploymentError
from privacy_marvel.chain.deployment.timing import Choices
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.errors import InputError
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.terms import ETHER, Parameters, Windows
from privacy_marvel.wallet import Wallet
from privacy_marvel.zk import Keys
from tests.support.rpc_proxy import fail, pose_as_live_chain, result

GWEI = 10**9
LIVE = Parameters(
    earning_committee=10,
    max_weight=10,
    grace=7200,
    horizon=28_800,
    rest=600,
    gas=GasCosts(),
    block_time_ms=12_000,
)


class Killed(BaseException):
    pass


def die_near_the_end(name, _):
    if name == "PrivateJobs":
        raise Killed


@pytest.fixture
def deploy_at(local, tmp_path, monkeypatch):
    """Deploys to a live chain whose latest blocks came at this pace."""
    monkeypatch.setattr("privacy_marvel.chain.deployment.timing._SAMPLE", 20)
    sender = Sender(local.through(pose_as_live_chain())[1], local.account)

    def run(block_time, *choices, **options):
        local.node.request("anvil_mine", [hex(21), hex(block_time)])
        options |= {"path": tmp_path / "d.json", "allow_development_keys": True}
        return deploy(sender, Keys.development(), *choices, **options)

    return run


@pytest.mark.parametrize("block_time", [None, 12])
def test_ethereum_and_an_unmeasured_chain_get_the_defaults(block_time):
    assert Choices({}, {}).for_block_time(block_time) == (LIVE, Drand())


def test_a_fast_chain_gets_as_many_minutes_and_a_slow_one_as_many_blocks():
    fast, beacon = Choices({}, {}).for_block_time(0.25)
    assert (fast.shortest, beacon) == (Windows(2400, 2400, 2400, 2400, 14_400), Drand(120))
    assert (fast.grace, fast.horizon, fast.rest) == (345_600, 1_382_400, 28_800)
    slow = replace(LIVE, grace=2880, horizon=11_520, rest=240, block_time_ms=30_000)
    assert Choices({}, {}).for_block_time(30) == (slow, Drand(300))
    assert Choices({}, {}).for_block_time(0.001)[0].longest.claim == 2**24 - 1


def test_what_is_picked_gives_way_to_what_was_chosen():
    chosen = {"shortest": {"respond": 50_000, "contest": 7}, "longest": {"claim": 1000}}
    picked, _ = Choices(chosen, {"delay": 3600}).for_block_time(2)
    assert picked.shortest == Windows(3600, 50_000, 300, 7, 1000)
    assert picked.longest == Windows(3600, 50_000, 43_200, 43_200, 1000)


def test_a_draw_window_never_outlasts_a_block_hash():
    picked, _ = Choices({}, {"name": "blockhash"}).for_block_time(1)
    assert (picked.shortest.draw, picked.longest.draw, picked.shortest.respond) == (250, 250, 600)


@pytest.mark.parametrize("windows", [5, {"draw": "5"}, {"draw": 0}, {"drew": 5}, {"draw": True}])
def test_a_bad_window_is_refused(windows):
    with pytest.raises(InputError, match=r"shortest|dr[ae]w"):
        Choices({"shortest": windows}, {}).for_block_time(2)


def test_a_local_chain_gets_short_waits_and_no_limits_on_reputation(local):
    waits = {"grace": 20, "horizon": 5000, "rest": 50}
    assert local.deployment.parameters == replace(LIVE, earning_committee=0, max_weight=0, **waits)


def test_anvil_on_a_live_chain_id_gets_the_live_safeguards():
    with anvil(chain_id=1) as url, Node(url) as node:
        node.fund((wallet := Wallet.generate()).address, 10 * ETHER)
        made = deploy(Sender(node, wallet.account), Keys.development(), allow_development_keys=True)
        made.check(node, allow_development_keys=True)
    assert made.parameters == replace(LIVE, gas=GasCosts(tip=GWEI))


def test_a_chosen_safeguard_stands_and_the_rest_are_picked_around_it():
    chosen = {"grace": 10_000, "max_weight": 0, "gas": {"tip": "3 gwei", "slot": 50_000}}
    picked, _ = Choices(chosen, {}).for_block_time(12, gas=GasCosts(tip=1, byte=64))
    gas = GasCosts(tip=3 * GWEI, slot=50_000, byte=64)
    assert picked == replace(LIVE, grace=10_000, horizon=40_000, max_weight=0, gas=gas)


@pytest.mark.parametrize(
    ("chosen", "named"),
    [
        ({"grace": 0}, "grace must be a whole number from 1"),
        ({"grace": "1 day"}, "grace"),
        ({"rest": True}, "rest"),
        ({"grace": 100, "horizon": 299}, "must outlast three graces"),
        ({"earning_committee": 257}, "earning_committee"),
        ({"max_weight": -1}, "max_weight"),
        ({"gas": 5}, "gas"),
        ({"gas": {"tipp": "1 gwei"}}, "Did you mean 'tip'"),
        ({"gas": {"tip": "1"}}, "unit"),
        ({"gas": {"tip": "100 ether"}}, r"gas\.tip"),
        ({"gas": {"compute": 0}}, r"gas\.compute"),
        ({"gas": {"limit": 2**24 + 1}}, r"gas\.limit"),
    ],
)
def test_a_bad_safeguard_is_refused(chosen, named):
    with pytest.raises(InputError, match=named):
        Choices(chosen, {}).for_block_time(12)


def test_a_resumed_deployment_keeps_its_tip_and_no_node_can_make_that_large(local, tmp_path):
    def deploy_with_tip(tip, **options):
        rules = pose_as_live_chain(), fail("eth_maxPriorityFeePerGas", result(hex(tip)))
        sender = Sender(local.through(*rules)[1], local.account)
        options |= {"path": tmp_path / "d.json", "allow_development_keys": True}
        return deploy(sender, Keys.development(), beacon="blockhash", **options)

    with pytest.raises(Killed):
        deploy_with_tip(50 * GWEI, progress=die_near_the_end)
    assert deploy_with_tip(GWEI).rules.gas.tip == 2 * GWEI
    assert local.node.nonce(local.account.address) == len(NAMES)


def test_a_deployment_resumes_and_is_recognised_after_the_pace_changed(local, deploy_at):
    with pytest.raises(Killed):
        deploy_at(4, progress=die_near_the_end)
    made = deploy_at(30)
    assert (made.parameters.shortest.respond, made.beacon_settings) == (150, Drand(120))
    assert deploy_at(1) == made
    with pytest.raises(DeploymentError, match="other parameters"):
        deploy_at(4, {"shortest": {"respond": 151}})
    assert local.node.nonce(local.account.address) == len(NAMES)


def test_a_journal_without_a_block_time_resumes_with_the_defaults(local, deploy_at, tmp_path):
    with pytest.raises(Killed):
        deploy_at(12, progress=die_near_the_end)
    journal = tmp_path / "d.json.journal"
    table = json.loads(journal.read_text())
    journal.write_text(json.dumps({key: table[key] for key in ("version", "nonces", "hashes")}))
    assert deploy_at(6).parameters == replace(LIVE, gas=GasCosts(tip=GWEI))
    assert local.node.nonce(local.account.address) == len(NAMES)
