"""The wallet: an Ethereum account, and the secrets that the protocol derives beside it."""

from __future__ import annotations

import hmac
from typing import NoReturn

from eth_account import Account
from eth_account.hdaccount import key_from_seed
from eth_account.signers.local import LocalAccount
from eth_keys.constants import SECPK1_N

from privacy_marvel.crypto import Note
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted
from privacy_marvel.inputs.files import FilePath
from privacy_marvel.wallet.keystore import read_keystore, write_keystore
from privacy_marvel.wallet.phrases import generate_phrase, phrase_seed, tidy_phrase

_DOMAIN = b"privacy-marvel/wallet/v1/"


class Wallet:
    """One account of one phrase. Make it with `generate`, `from_phrase` or `load`.

    Each derivation takes a context of public chain data, so the phrase alone recovers every
    secret. The same context gives the same secret: a new one needs a new context.
    """

    def __init__(self, phrase: str, account: int = 0) -> None:
        if type(account) is not int or not 0 <= account < 1 << 31:
            raise InputError(f"An account index runs from 0 to 2^31 - 1, not {quoted(account)}.")
        self._phrase = tidy_phrase(phrase)
        self._index = account
        self._seed = phrase_seed(self._phrase)
        key = key_from_seed(self._seed, f"m/44'/60'/0'/0/{account}")
        self._account: LocalAccount = Account.from_key(key)

    @classmethod
    def generate(cls) -> Wallet:
        """A wallet with a new phrase of 24 words."""
        return cls(generate_phrase())

    @classmethod
    def from_phrase(cls, phrase: str, account: int = 0) -> Wallet:
        """The wallet whose address other Ethereum wallets show for this phrase and index."""
        return cls(phrase, account)

    @classmethod
    def load(cls, path: FilePath, password: str) -> Wallet:
        """Open a keystore."""
        return cls(*read_keystore(path, password))

    def save(self, path: FilePath, password: str) -> None:
        """Write a keystore that only its owner can read. An existing file is never replaced."""
        write_keystore(path, password, self._phrase, self._index, self.address)

    @property
    def phrase(self) -> str:
        return self._phrase

    @property
    def account(self) -> LocalAccount:
        return self._account

    @property
    def address(self) -> str:
        return self._account.address

    def registry_note(self, context: bytes) -> Note:
        """The note behind a regID in the registry: regID1, or the regID3 that replaces it."""
        return self._note(b"registry-note", context)

    def response_note(self, context: bytes) -> Note:
        """The note behind the regID2 that travels with a response."""
        return self._note(b"response-note", context)

    def envelope_secret(self, context: bytes) -> int:
        """The secret key that opens a computer's envelopes."""
        return self._scalar(b"envelope-secret", context, FIELD_ORDER)

    def job_key(self, context: bytes) -> int:
        """The key that decrypts the responses to one of a requester's jobs."""
        return self._scalar(b"job-key", context, FIELD_ORDER)

    def file_secret(self, context: bytes) -> bytes:
        """The secret behind a file in a store: a requester's inputs, or a seat's upload."""
        return self._derive(b"file-secret", context)[:32]

    def payout_account(self, context: bytes) -> LocalAccount:
        """An account that nobody can link to this wallet without the phrase."""
        key = self._scalar(b"payout-account", context, SECPK1_N)
        account: LocalAccount = Account.from_key(key.to_bytes(32))
        return account

    def __repr__(self) -> str:
        return f"Wallet({self.address})"

    def __reduce__(self) -> NoReturn:
        # A task that closes over a wallet would carry the phrase to another process or a cluster.
        raise TypeError("a Wallet is never pickled, since it holds the recovery phrase")

    def _derive(self, purpose: bytes, context: bytes) -> bytes:
        message = _DOMAIN + purpose + b"\0" + self._index.to_bytes(4) + context
        return hmac.digest(self._seed, message, "sha512")

    def _note(self, purpose: bytes, context: bytes) -> Note:
        secret = self._derive(purpose, context)
        return Note(int.from_bytes(secret[:31]), int.from_bytes(secret[32:63]))

    def _scalar(self, purpose: bytes, context: bytes, order: int) -> int:
        # Reducing 512 bits leaves a bias below 2^-255.
        return int.from_bytes(self._derive(purpose, context)) % (order - 1) + 1
