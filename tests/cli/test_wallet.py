import getpass
import io
import json
import sys

import pytest

from privacy_marvel.cli import main
from privacy_marvel.wallet import Wallet, keystore
from tests.wallet.known import (
    ADDRESSES,
    FROM_CAST,
    KEY,
    KEY_ADDRESS,
    PASSWORD,
    PHRASE,
    TREZOR_ADDRESSES,
)


@pytest.fixture(autouse=True)
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(keystore, "_COST", 1 << 14)
    monkeypatch.setenv("PRIVACY_MARVEL_WALLET", str(tmp_path / "wallet.json"))
    monkeypatch.setenv("PRIVACY_MARVEL_PASSWORD", "from the environment")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))  # or `show` would ask the user's node
    monkeypatch.delenv("PRIVACY_MARVEL_RPC_URL", raising=False)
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


def test_without_a_node_show_says_how_to_get_the_balance(path, capsys):
    Wallet.from_phrase(PHRASE).save(path, "any")
    assert main(["wallet", "show", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["address"], json.loads(out)["balance"]) == (ADDRESSES[0], None)
    assert "--rpc-url" in err


def test_a_phrase_that_is_redirected_to_a_file_makes_that_file_private(tmp_path, monkeypatch):
    with (tmp_path / "seen").open("w") as seen:
        (tmp_path / "seen").chmod(0o644)
        monkeypatch.setattr(sys, "stdout", seen)
        assert main(["wallet", "new", "--json"]) == 0
    assert "phrase" in json.loads((tmp_path / "seen").read_text())
    assert (tmp_path / "seen").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("way", ["file", "prompt"])
def test_restore_takes_a_passphrase_and_keeps_it_nowhere(path, tmp_path, capsys, typing, way):
    (tmp_path / "passphrase").write_text("TREZOR\r\n", "utf-16")
    typing(PHRASE, *["TREZOR"] * 2 * (way == "prompt"), *["typed"] * 3)
    option = "--ask-passphrase" if way == "prompt" else f"--passphrase-file={tmp_path}/passphrase"
    assert main(["wallet", "restore", option]) == 0
    assert Wallet.load(path, "typed").address == TREZOR_ADDRESSES[0]
    assert main(["wallet", "show", "--phrase"]) == 0
    out, err = capsys.readouterr()
    assert (PHRASE in out, "only with its passphrase" in err) == (True, True)
    assert "TREZOR" not in out + err + path.read_text()


def test_passphrases_that_differ_or_are_empty_save_nothing(path, typing, capsys):
    typing(PHRASE, "TREZOR", "TERZOR", PHRASE, "", "")
    for cause in ("differ", "not empty"):
        assert main(["wallet", "restore", "--ask-passphrase"]) == 2
        assert (cause in capsys.readouterr().err, path.exists()) == (True, False)


@pytest.mark.parametrize("way", ["file", "pipe", "prompt"])
def test_a_key_is_imported_and_shown_only_when_asked(path, capsys, monkeypatch, typing, way):
    (file := path.with_name("key")).write_text(f"0x{KEY}\r\n", "utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(KEY.encode())))
    if way == "prompt":
        typing(KEY, *["from the environment"] * 3)
    assert main(["wallet", "import", *[str(file)] * (way == "file")]) == 0
    assert Wallet.load(path, "from the environment").address == KEY_ADDRESS
    assert KEY not in str(capsys.readouterr()) + path.read_text()
    assert main(["wallet", "show", "--phrase", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["key"] == f"0x{KEY}"


def test_an_imported_keystore_keeps_its_password_unless_given_another(path, tmp_path, capsys):
    (theirs := tmp_path / "theirs").write_text(json.dumps(FROM_CAST))
    (password := tmp_path / "password").write_text(PASSWORD + "\n", "utf-8")
    assert main(["wallet", "import", str(theirs)]) == 2
    assert ("is wrong" in capsys.readouterr().err, path.exists()) == (True, False)
    for option, kept in (("--", PASSWORD), ("--keystore-", "from the environment")):
        assert main(["wallet", "import", str(theirs), f"{option}password-file={password}"]) == 0
        assert Wallet.load(path, kept).address == KEY_ADDRESS
        path.unlink()
    assert main(["wallet", "show", "--wallet", str(theirs)]) == 2
    assert "is a standard Ethereum keystore" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        ["import", f"0x{KEY}"],
        ["import", *PHRASE.split()],
        ["restore", PHRASE],
        ["restore", "--phrase-file", PHRASE],
        ["show", "--wallet", KEY],
    ],
)
def test_a_secret_among_the_arguments_is_refused_and_not_repeated(path, capsys, words):
    assert main(["wallet", *words]) == 2
    complaint = capsys.readouterr().err
    assert "No secret goes on the command line" in complaint
    assert ("abandon" in complaint, KEY[:8] in complaint, path.exists()) == (False, False, False)
