import json
import subprocess
import sys
import threading

import pytest

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.beacons import Drand
from privacy_marvel.chain.deployment.plan import NAMES
from privacy_marvel.cli import main
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.wallet import Wallet
from tests.support.local_chain import LocalChain
from tests.support.rpc_proxy import Reply, fail, pose_as_live_chain

PASSWORD = "correct horse battery"
SETTINGS = """
[parameters]
stake = "0.5 ether"
shortest.draw = 60
grace = 100
max_weight = 4

[parameters.gas]
tip = "0.5 gwei"
slot = 30000

[beacon]
delay = 30
"""


@pytest.fixture(scope="module")
def keystore(tmp_path_factory):
    wallet, path = Wallet.generate(), tmp_path_factory.mktemp("wallet") / "wallet.json"
    wallet.save(path, PASSWORD)
    return wallet.address, path


@pytest.fixture
def local(keystore, tmp_path, monkeypatch):
    with anvil() as url, LocalChain(url) as chain:
        chain.node.fund(keystore[0], ETHER)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("PRIVACY_MARVEL_WALLET", str(keystore[1]))
        monkeypatch.setenv("PRIVACY_MARVEL_PASSWORD", PASSWORD)
        monkeypatch.setenv("PRIVACY_MARVEL_RPC_URL", url)
        yield chain


def test_deploy_takes_its_settings_from_a_file_and_prints_json(local, tmp_path, capsys):
    (tmp_path / "settings.toml").write_text(SETTINGS, encoding="utf-16")
    assert main(["deploy", "--config", "settings.toml", "--scheme", "pedersen", "--json"]) == 0
    out, err = capsys.readouterr()
    printed = json.loads(out)
    made = Deployment.load(printed["file"])
    made.check(local.node)
    assert (made.parameters.stake, made.parameters.shortest.draw) == (ETHER // 2, 60)
    assert (made.rules.grace, made.parameters.max_weight) == (100, 4)
    assert made.rules.gas == GasCosts(tip=5 * 10**8, slot=30_000)
    assert "weight cap: 4 points" in err
    assert (made.beacon_settings, made.scheme) == (Drand(30), "pedersen")
    assert printed["contracts"]["Registry"]["address"] == made.addresses["Registry"]


def test_a_market_takes_its_lists_from_a_file_or_flags_and_reuses_contracts(
    local, tmp_path, capsys
):
    first, account = local.deploy(path="first.json"), "0x" + "12" * 20
    (tmp_path / "market.toml").write_text('tasks = ["train", "test"]')
    flags = ["--config", "market.toml", "--store", f"{account}=https://store.example"]
    flags += ["--relayer", f"{account}=https://relayer.example"]

    assert main(["deploy", *flags, "--reuse", "first.json"]) == 0

    made, shown = Deployment.load("deployment.json"), " ".join(capsys.readouterr().out.split())
    assert (made.tasks, made.stores[0].address) == (("train", "test"), account)
    assert made.addresses["Judge"] == first.addresses["Judge"]
    assert "tasks train, test stores https://store.example relayers https://relayer." in shown
    assert "relayer.example reused Poseidon, JobVerifier" in shown
    assert [each.urls for each in made.relayers] == [("https://relayer.example",)]


def test_a_live_chain_needs_the_flag_for_development_keys(local, capsys):
    command = ["deploy", "--rpc-url", local.proxy(pose_as_live_chain()).url, "--beacon=blockhash"]
    assert main(command) == 1
    assert "--allow-development-keys" in capsys.readouterr().err
    assert main([*command, "--allow-development-keys"]) == 0
    out, err = capsys.readouterr()
    assert Deployment.load("deployment.json").addresses["PrivateJobs"] in out
    assert "can forge proofs" in err


def test_what_was_picked_is_shown_with_its_waits_in_minutes(local, capsys, monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.deployment.timing._SAMPLE", 20)
    local.node.request("anvil_mine", [hex(21), hex(2)])
    url = local.proxy(pose_as_live_chain()).url
    assert main(["deploy", "--rpc-url", url, "--allow-development-keys"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "block time 2 s, measured draw window 10 to 50 minutes (300 to 1,500 blocks)" in shown
    assert "claim window 60 to 10,080 minutes" in shown
    assert "grace 1,440 minutes (43,200 blocks) horizon 5,760 minutes" in shown
    assert "rest 120 minutes (3,600 blocks) drand delay 2 minutes" in shown
    assert "earning committee at least 10 seats weight cap 10 points gas costs compute" in shown
    assert "tip allowance 1 gwei a gas" in shown


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--beacon", "chainlink"], "(see --config), for the chainlink beacon, lacks coordinator"),
        (["--config", "typo.toml"], "Did you mean 'stake'?"),
        (["--config", "gas.toml"], "gas.slot must be"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--task", "my task"], "not a task name"),
        (["--reuse", "absent.json"], "absent.json"),
        (["--scheme", "sha"], "poseidon"),
        (["--keys", "absent"], "absent"),
        (["--rpc-url", "localhost"], "must start with http"),
    ],
)
def test_bad_options_are_named_and_cost_nothing(local, keystore, tmp_path, capsys, options, named):
    (tmp_path / "typo.toml").write_text('parameters.steak = "1 ether"')
    (tmp_path / "gas.toml").write_text("[parameters.gas]\nslot = 0")
    assert main(["deploy", *options]) in (1, 2)
    assert named in capsys.readouterr().err
    assert local.node.nonce(keystore[0]) == 0


@pytest.mark.slow
def test_a_killed_process_is_resumed_by_the_same_command(local, keystore):
    reached = threading.Event()

    def deliver_and_hang(request):
        request.forward()
        reached.set()
        return Reply(delay=60)

    proxy = local.proxy(fail("eth_sendRawTransaction", deliver_and_hang, times=1, after=6))
    script = "import sys; from privacy_marvel.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "deploy", "--rpc-url", proxy.url]
    with subprocess.Popen(command) as process:
        try:
            assert reached.wait(60)
        finally:
            process.kill()
    subprocess.run(command, check=True, timeout=60)
    Deployment.load("deployment.json").check(local.node)
    assert local.node.nonce(keystore[0]) == len(NAMES)
