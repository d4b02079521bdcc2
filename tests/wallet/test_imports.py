"""Wallets from a key, a standard keystore or a phrase with a passphrase."""

import copy
import hashlib
import hmac
import json

import pytest
from eth_account import Account
from eth_keys.constants import SECPK1_N

from privacy_marvel.errors import InputError
from privacy_marvel.wallet import Wallet, WrongPassword
from privacy_marvel.wallet.phrases import phrase_seed
from tests.wallet.known import (
    ADDRESSES,
    FIXTURES,
    FOREIGN,
    FROM_CAST,
    KEY,
    KEY_ADDRESS,
    KEYSTORE,
    PASSWORD,
    PHRASE,
    TREZOR_ADDRESSES,
)
from tests.wallet.test_wallet import derive_all

V2 = FIXTURES.with_name("v2")
DEAR = ("specification, scrypt", "geth 1.17.10")
BIP_39 = {  # with the passphrase "TREZOR"
    PHRASE: "c55257c360c07c72029aebc1b53c05ed0362ada38ead3e3e9efa3708e5349553"
    "1f09a6987599d18264c1e1c92f2cf141630c7a3c4ab7c81b2f001698e7463b04",
    "zoo " * 23 + "vote": "dd48c104698c30cfe2b6142103248622fb7bb0ff692eebb00089b32d22484e16"
    "13912f0a5b694407be899ffd31ed3992c456cdf60f5d4564b8ba3f05a69890ad",
}
SECRETS = {
    "a recovery phrase": PHRASE,
    "a private key": f"0x{KEY}\n",
    "an address": KEY_ADDRESS,
    "an extended private key": "xprv9s21ZrQH143K3h3fDYiay8mocZ3afhfULfb5GX8kCBdno77K4HiA15Tg23wpbe"
    "F1pLfs1c5SPmYHrEpTuuRhxMwvKDwqdKiGJS9XFKzUsAF",
    "a public key or a BIP-39 seed": BIP_39[PHRASE],
    "a standard Ethereum keystore": json.dumps(FROM_CAST, indent=2),
    "a Privacy Marvel keystore": KEYSTORE.read_text(),
}


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "given").write_text(text, encoding)
        return tmp_path / "given"

    return write


def altered(**changes):
    document = copy.deepcopy(FROM_CAST)
    crypto = document["crypto"]
    for name, value in changes.items():
        tables = (crypto["kdfparams"], crypto["cipherparams"], crypto)
        outer = crypto["kdfparams"] if name in ("c", "prf") else document
        next((table for table in tables if name in table), outer)[name] = value
    return document


@pytest.mark.parametrize(
    "maker",
    [pytest.param(n, marks=[pytest.mark.slow] * (n in DEAR)) for n in FOREIGN["keystores"]],
)
def test_other_wallets_keystores_open(file, maker):
    made = FOREIGN["keystores"][maker]
    wallet = Wallet.from_ethereum_keystore(file(made["keystore"]), made["password"])
    assert (wallet.account.key.hex(), wallet.address) == (KEY, KEY_ADDRESS)


@pytest.mark.parametrize("kdf", ["scrypt", "pbkdf2"])
def test_a_keystore_opens_after_an_editor_and_another_keyboard(file, kdf):
    document = Account.encrypt(KEY, "cafe\u0301", kdf, iterations=16)
    document["Crypto"] = document.pop("crypto")
    path = file(json.dumps(document, indent=1).replace("\n", "\r\n"), "utf-16")
    assert Wallet.from_ethereum_keystore(path, "caf\u00e9").address == KEY_ADDRESS
    with pytest.raises(WrongPassword):
        Wallet.from_ethereum_keystore(path, "cafe")


def test_a_keystore_whose_key_is_not_that_of_its_address_is_refused(file):
    with pytest.raises(InputError, match="is damaged"):
        Wallet.from_ethereum_keystore(file(altered(iv="00" * 16, address=KEY_ADDRESS)), PASSWORD)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"n": 2**21}, "out of bounds"),
        ({"n": 2**18, "p": 5}, "out of bounds"),
        ({"n": 2, "r": 2**20}, "out of bounds"),
        ({"n": 1000}, "out of bounds"),
        ({"p": -1}, "out of bounds"),
        ({"dklen": 2**30}, "out of bounds"),
        ({"n": "8192"}, "whole number"),
        ({"kdf": "pbkdf2", "prf": "hmac-sha256", "c": 10**7 + 1}, "out of bounds"),
        ({"kdf": "pbkdf2", "prf": "hmac-md5", "c": 1}, "neither scrypt nor"),
        ({"kdf": "argon2"}, "neither scrypt nor"),
        ({"cipher": "aes-128-cbc"}, "only aes-128-ctr"),
        ({"kdfparams": []}, "is missing"),
        ({"mac": None}, "hex digits"),
        ({"version": 1}, "version 3"),
        ({"version": 4, "pubkey": "aa"}, "a validator's keystore"),
    ],
)
def test_a_hostile_standard_keystore_is_refused_before_any_work(file, monkeypatch, change, cause):
    monkeypatch.setattr(Account, "decrypt", lambda *_: pytest.fail("the KDF ran"))
    with pytest.raises(InputError, match=cause):
        Wallet.from_ethereum_keystore(file(altered(**change)), PASSWORD)


@pytest.mark.parametrize("typed", [KEY, f' "0X{KEY.upper()}"\r\n', bytes.fromhex(KEY)])
def test_a_key_is_read_as_people_paste_it(typed):
    assert Wallet.from_key(typed).address == KEY_ADDRESS


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (KEY[:-1], "this has 63"),
        (KEY[:-1] + "g", "other characters"),
        ("00" * 32, "zero or too large"),
        (f"{SECPK1_N:x}", "zero or too large"),
        (b"short", "32 bytes"),
        (7, "32 bytes"),
    ],
)
def test_a_faulty_key_is_refused_without_being_shown(typed, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Wallet.from_key(typed)
    assert KEY[:8] not in str(refusal.value)


@pytest.mark.parametrize("given", SECRETS)
def test_a_secret_of_the_wrong_kind_is_named_and_not_shown(file, given):
    text = SECRETS[given]
    readers = {
        "a recovery phrase": Wallet.from_phrase,
        "a private key": Wallet.from_key,
        "a standard Ethereum keystore": lambda t: Wallet.from_ethereum_keystore(file(t), PASSWORD),
        "a Privacy Marvel keystore": lambda t: Wallet.load(file(t), PASSWORD),
    }
    for wanted in readers.keys() - {given}:
        with pytest.raises(InputError, match=f"is {given}.*, not {wanted}") as refusal:
            readers[wanted](text)
        assert text.strip()[-8:] not in str(refusal.value)


@pytest.mark.parametrize("phrase", BIP_39)
def test_a_passphrase_gives_bip_39s_own_seeds(phrase):
    assert phrase_seed(phrase, "TREZOR").hex() == BIP_39[phrase]


def test_a_passphrase_is_normalised_to_nfkd_and_no_further():
    def address(passphrase, index=0):
        return Wallet.from_phrase(PHRASE, index, passphrase=passphrase).address

    assert [address("TREZOR", index) for index in (0, 1)] == TREZOR_ADDRESSES
    assert address("") == ADDRESSES[0]
    assert address("TREZOR ") != TREZOR_ADDRESSES[0] != address("trezor")
    salt = "mnemonicfie\u0301".encode()
    expected = hashlib.pbkdf2_hmac("sha512", PHRASE.encode(), salt, 2048)
    assert phrase_seed(PHRASE, "\ufb01\u00e9") == expected
    for faulty in ("\ud800", None, "x" * 2001):
        with pytest.raises(InputError, match="A passphrase is"):
            address(faulty)


def test_the_notes_of_a_key_follow_the_documented_formula_and_it_has_no_phrase():
    seed = hmac.digest(b"privacy-marvel/seed-of-key/v1", bytes.fromhex(KEY), "sha512")
    secret = hmac.digest(seed, b"privacy-marvel/wallet/v1/file-secret\0\0\0\0\0here", "sha512")
    wallet = Wallet.from_key(KEY)
    assert wallet.file_secret(b"here") == secret[:32]
    assert KEY not in repr(vars(wallet)["_secret"])
    with pytest.raises(InputError, match="has no phrase"):
        _ = wallet.phrase


@pytest.mark.parametrize("kind", ["key", "passphrase"])
def test_version_2_keystores_open_and_derive_what_they_did(kind):
    stored = json.loads((V2 / "derivations.json").read_text())
    context = bytes.fromhex(stored["context"])
    made = Wallet.from_phrase(PHRASE, 1, passphrase="TREZOR")
    made = Wallet.from_key(KEY) if kind == "key" else made
    for wallet in (made, Wallet.load(V2 / f"keystore-{kind}.json", PASSWORD)):
        more = {"address": wallet.address, "file_secret": wallet.file_secret(context).hex()}
        assert derive_all(wallet, context) | more == stored[kind]


def test_a_version_2_keystore_cannot_pass_as_version_1(file):
    document = json.loads((V2 / "keystore-passphrase.json").read_text())
    del document["secret"]
    document |= {"version": 1, "ciphertext": document["ciphertext"][: 2 * 216]}
    with pytest.raises(WrongPassword):
        Wallet.load(file(document), PASSWORD)
