import json
import stat

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.wallet import Wallet, WrongPassword, keystore
from tests.wallet.known import ADDRESSES, KEYSTORE, PASSWORD, PHRASE


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setattr(keystore, "_COST", 1 << 14)
    Wallet.from_phrase(PHRASE).save(tmp_path / "wallet.json", PASSWORD)
    return tmp_path / "wallet.json"


def alter(path, change):
    document = json.loads(path.read_text())
    for key, value in change.items():
        (document["scrypt"] if key in document["scrypt"] else document)[key] = value
    path.write_text(json.dumps(document))


def test_version_1_keystore_opens():
    wallet = Wallet.load(KEYSTORE, PASSWORD)
    assert (wallet.phrase, wallet.address) == (PHRASE, ADDRESSES[1])


def test_new_keystore_is_private_salted_and_dear_to_guess(tmp_path):
    Wallet.from_phrase(PHRASE, 1).save(tmp_path / "new", PASSWORD)
    new, old = (json.loads(path.read_text()) for path in (tmp_path / "new", KEYSTORE))
    assert stat.S_IMODE((tmp_path / "new").stat().st_mode) == 0o600
    assert new["scrypt"]["n"] == 2**17
    assert new["scrypt"]["salt"] != old["scrypt"]["salt"]
    assert b"abandon" not in bytes.fromhex(new["ciphertext"]) + json.dumps(new).encode()


def test_keystore_opens_after_an_editor_and_another_keyboard(saved):
    saved.write_bytes(saved.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert Wallet.load(saved, "cafe\u0301 au lait").address == ADDRESSES[0]


def test_longest_words_fit(saved):
    secret = keystore.Secret(" ".join(["abstract"] * 24))
    keystore.write_keystore(saved.with_name("long"), PASSWORD, secret, 0, ADDRESSES[0])
    assert keystore.read_keystore(saved.with_name("long"), PASSWORD) == (secret, 0)


def test_keystore_is_never_overwritten(saved):
    before = saved.read_bytes()
    with pytest.raises(InputError, match="already exists"):
        Wallet.generate().save(saved, "another")
    assert saved.read_bytes() == before


def test_empty_password_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be empty"):
        Wallet.generate().save(tmp_path / "wallet.json", "")


def test_wrong_password_is_refused(saved):
    with pytest.raises(WrongPassword):
        Wallet.load(saved, PASSWORD + " ")


@pytest.mark.parametrize(
    "change",
    [{"account": 1}, {"address": ADDRESSES[1]}, {"tag": "00" * 16}, {"ciphertext": "00" * 216}],
)
def test_altered_keystore_does_not_open(saved, change):
    alter(saved, change)
    with pytest.raises(WrongPassword):
        Wallet.load(saved, PASSWORD)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"n": 2**40}, "out of bounds"),
        ({"n": 2}, "out of bounds"),
        ({"n": 2**14 + 1}, "out of bounds"),
        ({"r": 2**20}, "out of bounds"),
        ({"p": 2**20}, "out of bounds"),
        ({"n": 16384.0}, "whole number"),
        ({"address": "0x"}, "The address in .*wallet.json"),
        ({"salt": ""}, "32 bytes"),
        ({"nonce": "zz"}, "hex digits"),
        ({"version": 3}, "Upgrade"),
        ({"version": 2}, "lacks the key 'secret'"),
        ({"version": 2, "secret": "phrase"}, "must be 'key' or"),
        ({"secret": "key"}, "unknown key"),
        ({"format": "other"}, "not a Privacy Marvel keystore"),
        ({"adress": ""}, "Did you mean 'address'"),
        ({"tag": "00" * 10_000}, "larger than"),
    ],
)
def test_hostile_keystore_is_refused_before_any_work(saved, monkeypatch, change, cause):
    alter(saved, change)
    monkeypatch.setattr(keystore, "scrypt", lambda *_: pytest.fail("scrypt ran"))
    with pytest.raises(InputError, match=cause):
        Wallet.load(saved, PASSWORD)
