import io
import os
import socket
import sys

import pytest

from marvel_relayer.cli import main
from privacy_marvel.wallet import Wallet
from tests.support.relayer_process import PASSWORD, RelayerProcess
from tests.support.rpc_proxy import pose_as_live_chain

PHRASE = "test " * 11 + "junk"
VARIABLE = "MARVEL_RELAYER_PASSWORD"


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv(VARIABLE, PASSWORD)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PHRASE.encode())))


def test_key_new_writes_a_keystore_once_and_prints_only_its_address(tmp_path, capsys):
    keystore, password_file = tmp_path / "key.json", tmp_path / "password"
    password_file.write_text("from a file\n")
    command = ["key", "new", str(keystore), "--password-file", str(password_file)]
    assert (main(command), main(command)) == (0, 2)
    assert capsys.readouterr().out == Wallet.load(keystore, "from a file").address + "\n"


def test_key_import_reads_a_phrase_and_hides_the_password_from_children(tmp_path, capsys):
    assert main(["key", "import", str(tmp_path / "key.json"), "--account", "1"]) == 0
    assert capsys.readouterr().out == "0x70997970C51812dc3A010C7d01b50e0d17dc79C8\n"
    assert VARIABLE not in os.environ


def test_a_missing_password_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv(VARIABLE)
    assert main(["key", "new", str(tmp_path / "key.json")]) == 2
    assert VARIABLE in capsys.readouterr().err


def failure_of_serve(world, folder, capsys, **settings):
    config = RelayerProcess(folder, **world.settings | settings).config
    assert main(["serve", "--config", str(config)]) in (1, 2)
    return capsys.readouterr().err


def test_serve_names_a_port_that_is_taken(world, tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "Cannot listen" in failure_of_serve(world, tmp_path, capsys, port=port)


def test_serve_refuses_development_keys_on_a_live_chain(world, proxy, tmp_path, capsys):
    proxy.rules.append(pose_as_live_chain())
    assert "development keys" in failure_of_serve(world, tmp_path, capsys, rpc_urls=[proxy.url])
