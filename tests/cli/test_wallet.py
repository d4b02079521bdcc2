import getpass
import io
import json
import sys

import pytest

from privacy_marvel.cli import main
from privacy_marvel.wallet import Wallet, keystore
from tests.wallet.known import ADDRESSES, PHRASE


@pytest.fixture(autouse=True)
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(keystore, "_COST", 1 << 14)
    monkeypatch.setenv("PRIVACY_MARVEL_WALLET", str(tmp_path / "wallet.json"))
    monkeypatch.setenv("PRIVACY_MARVEL_PASSWORD", "from the environment")
    return tmp_path / "wallet.json"


@pytest.fixture
def typing(monkeypatch):
    def typing(*lines):
        remaining = iter(lines)
        monkeypatch.delenv("PRIVACY_MARVEL_PASSWORD")
        monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
        monkeypatch.setattr(getpass, "getpass", lambda _: next(remaining))

    return typing


def test_new_wallet_shows_its_phrase_only_when_asked_again(path, capsys):
    assert main(["wallet", "new", "--json"]) == 0
    made = json.loads(capsys.readouterr().out)
    assert Wallet.load(path, "from the environment").phrase == made["phrase"]
    assert main(["wallet", "show"]) == 0
    shown = capsys.readouterr().out
    assert (made["address"] in shown, made["phrase"] in shown) == (True, False)
    assert main(["wallet", "show", "--phrase"]) == 0
    assert made["phrase"] in capsys.readouterr().out


def test_restore_reads_files_as_notepad_saves_them(path, tmp_path, capsys):
    (tmp_path / "phrase").write_text(PHRASE.upper().replace(" ", "\r\n"), "utf-16")
    (tmp_path / "password").write_text(" with spaces \r\n", "utf-8-sig")
    files = [f"--{name}-file={tmp_path / name}" for name in ("phrase", "password")]
    assert main(["wallet", "restore", "--account", "1", *files]) == 0
    assert Wallet.load(path, " with spaces ").address == ADDRESSES[1]
    assert "abandon" not in str(capsys.readouterr())


def test_restore_names_the_place_of_a_piped_typo_and_saves_nothing(path, capsys, monkeypatch):
    typo = PHRASE.replace("about", "abuot").encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typo)))
    assert main(["wallet", "restore"]) == 2
    assert "position 12" in capsys.readouterr().err
    assert not path.exists()


def test_restore_asks_at_a_terminal(path, typing):
    typing(PHRASE, "typed", "typed")
    assert main(["wallet", "restore"]) == 0
    assert Wallet.load(path, "typed").address == ADDRESSES[0]


def test_passwords_that_differ_save_nothing(path, typing, capsys):
    typing("typed", "tpyed")
    assert main(["wallet", "new"]) == 2
    assert ("differ" in capsys.readouterr().err, path.exists()) == (True, False)


def test_missing_password_names_both_ways_to_give_one(monkeypatch, capsys):
    monkeypatch.delenv("PRIVACY_MARVEL_PASSWORD")
    assert main(["wallet", "new"]) == 2
    assert "--password-file, or set PRIVACY_MARVEL_PASSWORD" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["new", "restore"])
def test_existing_wallet_is_left_alone(path, capsys, command):
    path.write_text("precious")
    assert main(["wallet", command]) == 2
    assert ("already exists" in capsys.readouterr().err, path.read_text()) == (True, "precious")


def test_missing_wallet_names_the_command_that_makes_one(capsys):
    assert main(["wallet", "show"]) == 2
    assert "wallet new" in capsys.readouterr().err
