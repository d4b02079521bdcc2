"""What a devnet, its config file and the faucet refuse."""

import json

import pytest

from privacy_marvel import devnet
from privacy_marvel.cli import main
from privacy_marvel.errors import InputError
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.localnet.config import make_room, published
from privacy_marvel.localnet.folder import DevnetError, open_folder
from privacy_marvel.network.connection import ConnectionSettings, usual_config
from tests.support.local_chain import LocalChain
from tests.support.rpc_proxy import fail, pose_as_live_chain, result

ADDRESS = "0x" + "12" * 20


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--computers 33", "up to 32 computers"),
        ("--computers 3 --task train", "market for train, which its computers lack"),
        ("--computers 3 --task tasks.py", "use --tasks tasks.py"),
        ("--tasks tasks.py", "Only computers serve"),
        ("--computers 3 --config mine.toml", "no devnet's config, and is left as it is"),
        ("--folder .", "holds other files"),
        ("--folder mine.toml", "it is a file"),
        ("--folder newer", "has version 2"),
        ("--folder larger --computers 3", "has 5 computers"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, capsys, monkeypatch, flags, complaint):
    monkeypatch.setattr("privacy_marvel.localnet.devnet.anvil", None)
    monkeypatch.setattr("privacy_marvel.cli.commands.devnet.interrupt_on_stop_signals", bool)
    (tmp_path / "mine.toml").write_text('deployment = "live.json"')
    for name, record in {"newer": {"version": 2}, "larger": {"version": 1, "computers": 5}}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "devnet.json").write_text(json.dumps(record))

    assert main(["devnet", *flags.split()]) == 2

    assert complaint in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"mine.toml", "newer", "larger"}
    assert (tmp_path / "mine.toml").read_text() == 'deployment = "live.json"'


def test_a_devnet_never_writes_the_config_that_every_command_reads():
    with pytest.raises(InputError, match="meant for a live chain"), devnet(config=usual_config()):
        pass


def test_a_running_devnet_keeps_its_folder_and_its_config(tmp_path):
    config = tmp_path / "devnet.toml"
    with open_folder(tmp_path / 'n\u00e9t "\U0001f680"') as home:
        with published(config, home, "http://127.0.0.1:1"):
            left_by_a_kill = config.read_bytes()
            assert ConnectionSettings.load(config).deployment == str(home.deployment)
            with pytest.raises(InputError, match="still running"):
                make_room(config)
        with (
            pytest.raises(DevnetError, match="Another devnet is running"),
            devnet(folder=home.path),
        ):
            pass
    assert not config.exists()
    config.write_bytes(left_by_a_kill)
    assert not make_room(config).exists()


def test_the_password_file_of_a_config_is_for_its_wallet_alone(tmp_path):
    (tmp_path / "c.toml").write_text('wallet = "w.json"\npassword_file = "p"')
    settings = ConnectionSettings.load(tmp_path / "c.toml")
    own, other = (tmp_path / "w.json", tmp_path / "p"), tmp_path / "other"

    assert settings.credentials(None, None) == settings.credentials(own[0], None) == own
    assert settings.credentials(other, None) == (other, None)
    assert settings.credentials(None, other) == (own[0], other)


def test_play_money_and_a_devnets_config_stay_on_a_local_chain(tmp_path, capsys):
    (tmp_path / "devnet.toml").write_text('devnet = true\ndeployment = "devnet.toml"')
    with anvil() as url, LocalChain(url) as chain:
        for disguise in (pose_as_live_chain(), fail("eth_chainId", result("0x1"))):
            live = ["--rpc-url", (proxy := chain.proxy(disguise)).url]
            assert main(["faucet", ADDRESS, *live]) == 2
            assert "Only a local anvil has a faucet" in capsys.readouterr().err
            assert main(["job", "status", "1", "--config", "devnet.toml", *live]) == 2
            assert "The config file is a devnet's" in capsys.readouterr().err
            assert set(proxy.methods) <= {"eth_chainId", "web3_clientVersion"}

        assert main(["faucet", ADDRESS, "1001 ether", "--rpc-url", url]) == 2
        refuser = "0x" + "34" * 20
        chain.node.request("anvil_setCode", [refuser, "0x5f5ffd"])  # it reverts
        assert main(["faucet", refuser, "--rpc-url", url]) == 2
        for _ in range(11):  # more than anvil's account starts with
            assert main(["faucet", ADDRESS, "1000 ether", "--rpc-url", url]) == 0
        assert chain.node.balance(ADDRESS) == 11_000 * 10**18
