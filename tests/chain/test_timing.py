"""The windows and the drand delay that `deploy` picks."""

import json

import pytest

from privacy_marvel.chain.deployment.beacons import Drand
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.plan import NAMES, DeploymentError
from privacy_marvel.chain.deployment.timing import Choices
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.terms import Parameters, Windows
from privacy_marvel.zk import Keys
from tests.support.rpc_proxy import pose_as_live_chain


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
    assert Choices({}, {}).for_block_time(block_time) == (Parameters(), Drand())


def test_a_fast_chain_gets_as_many_minutes_and_a_slow_one_as_many_blocks():
    fast, beacon = Choices({}, {}).for_block_time(0.25)
    assert (fast.shortest, beacon) == (Windows(2400, 2400, 2400, 2400, 14_400), Drand(120))
    assert Choices({}, {}).for_block_time(30) == (Parameters(), Drand(300))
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
    assert deploy_at(6).parameters == Parameters()
    assert local.node.nonce(local.account.address) == len(NAMES)
