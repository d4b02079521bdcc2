import hashlib
import hmac
import json
import pickle

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.wallet import Wallet
from tests.wallet.known import ADDRESSES, FIXTURES, PHRASE

STORED = json.loads((FIXTURES / "derivations.json").read_text())


def derive_all(wallet, context):
    registry, response = wallet.registry_note(context), wallet.response_note(context)
    return {
        "registry_note": [hex(registry.serial), hex(registry.randomness)],
        "response_note": [hex(response.serial), hex(response.randomness)],
        "envelope_secret": hex(wallet.envelope_secret(context)),
        "job_key": hex(wallet.job_key(context)),
        "payout_account": wallet.payout_account(context).address,
    }


def test_phrase_gives_the_standard_ethereum_accounts():
    assert [Wallet.from_phrase(PHRASE, index).address for index in (0, 1)] == ADDRESSES


@pytest.mark.parametrize("row", STORED["derivations"])
def test_version_1_derivations_stay_the_same(row):
    wallet = Wallet.from_phrase(STORED["phrase"], row["account"])
    derived = derive_all(wallet, bytes.fromhex(row["context"]))
    assert derived == {purpose: row[purpose] for purpose in derived}


def test_note_follows_the_documented_formula():
    seed = hashlib.pbkdf2_hmac("sha512", PHRASE.encode(), b"mnemonic", 2048)
    secret = hmac.digest(seed, b"privacy-marvel/wallet/v1/registry-note\0\0\0\0\1here", "sha512")
    note = Wallet.from_phrase(PHRASE, 1).registry_note(b"here")
    assert (note.serial.to_bytes(31), note.randomness.to_bytes(31)) == (secret[:31], secret[32:63])


def test_no_two_purposes_accounts_or_contexts_share_a_secret():
    wallets = [Wallet.from_phrase(PHRASE, index) for index in (0, 1)]
    rows = [derive_all(wallet, context) for wallet in wallets for context in (b"", b"\0")]
    secrets = [str(value) for row in rows for value in row.values()]
    assert len(set(secrets)) == len(secrets) == 20


def test_generated_wallet_is_new_and_its_phrase_restores_it():
    wallet = Wallet.generate()
    assert len(wallet.phrase.split()) == 24
    assert Wallet.from_phrase(wallet.phrase).address == wallet.address != Wallet.generate().address


@pytest.mark.parametrize("account", [-1, 2**31, "0", True])
def test_impossible_account_index_is_refused(account):
    with pytest.raises(InputError, match="account index"):
        Wallet.from_phrase(PHRASE, account)


def test_wallet_gives_no_secret_to_repr_or_pickle():
    wallet = Wallet.from_phrase(PHRASE)
    assert repr(wallet) == f"Wallet({ADDRESSES[0]})"
    assert wallet.account.key.hex() not in repr(wallet.account)
    with pytest.raises(TypeError, match="never pickled"):
        pickle.dumps(wallet)
