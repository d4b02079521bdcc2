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
from privacy_marvel.inputs import printable, quoted, read_text
from privacy_marvel.inputs.files import FilePath
from privacy_marvel.wallet.keys import decrypt_key, parse_key
from privacy_marvel.wallet.keystore import SIZE_LIMIT, Secret, read_keystore, write_keystore
from privacy_marvel.wallet.phrases import generate_phrase, phrase_seed, tidy_phrase

_DOMAIN = b"privacy-marvel/wallet/v1/"
_KEY_DOMAIN = b"privacy-marvel/seed-of-key/v1"


class Wallet:
    """One account of one phrase, or one private key. Make it with a class method.

    Each derivation takes a context of public chain data, so that one secret recovers every
    other. The same context gives the same secret: a new one needs a new context.
    """

    def __init__(self, phrase: str, account: int = 0, *, passphrase: str = "") -> None:
        tidy = tidy_phrase(phrase)
        seed = phrase_seed(tidy, passphrase) if passphrase != "" else b""
        self._open(Secret(tidy, seed), account)

    @classmethod
    def generate(cls) -> Wallet:
        """A wallet with a new phrase of 24 words."""
        return cls(generate_phrase())

    @classmethod
    def from_phrase(cls, phrase: str, account: int = 0, *, passphrase: str = "") -> Wallet:
        """The wallet whose address other wallets show for this phrase, index and passphrase."""
        return cls(phrase, account, passphrase=passphrase)

    @classmethod
    def from_key(cls, key: str | bytes) -> Wallet:
        """The wallet of a private key. Its notes are not those of a phrase with the same key."""
        return cls._of(Secret(key=parse_key(key)), 0)

    @classmethod
    def from_ethereum_keystore(cls, path: FilePath, password: str) -> Wallet:
        """As `from_key`, with the key in a standard keystore, such as geth and cast write."""
        text = read_text(path, SIZE_LIMIT)
        return cls.from_key(decrypt_key(text, lambda: password, printable(path)))

    @classmethod
    def load(cls, path: FilePath, password: str) -> Wallet:
        """Open a keystore that `save` wrote."""
        return cls._of(*read_keystore(path, password))

    def save(self, path: FilePath, password: str) -> None:
        """Write a keystore that only its owner can read. An existing file is never replaced."""
        write_keystore(path, password, self._secret, self._index, self.address)

    @property
    def phrase(self) -> str:
        if self._secret.key:
            raise InputError("This wallet has no phrase: its secret is the key, `account.key`.")
        return self._secret.phrase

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
        """An account that nobody can link to this wallet without its secret."""
        key = self._scalar(b"payout-account", context, SECPK1_N)
        account: LocalAccount = Account.from_key(key.to_bytes(32))
        return account

    def __repr__(self) -> str:
        return f"Wallet({self.address})"

    def __reduce__(self) -> NoReturn:
        # A task that closes over a wallet would carry its secret to another process or a cluster.
        raise TypeError("a Wallet is never pickled, since it holds the phrase or the key")

    @classmethod
    def _of(cls, secret: Secret, account: int) -> Wallet:
        wallet = cls.__new__(cls)
        wallet._open(secret, account)
        return wallet

    def _open(self, secret: Secret, account: int) -> None:
        if type(account) is not int or not 0 <= account < 1 << 31:
            raise InputError(f"An account index runs from 0 to 2^31 - 1, not {quoted(account)}.")
        self._secret, self._index = secret, account
        if key := secret.key:
            self._seed = hmac.digest(_KEY_DOMAIN, key, "sha512")
        else:
            self._seed = secret.seed or phrase_seed(tidy_phrase(secret.phrase))
            key = key_from_seed(self._seed, f"m/44'/60'/0'/0/{account}")
        self._account: LocalAccount = Account.from_key(key)

    def _derive(self, purpose: bytes, context: bytes) -> bytes:
        message = _DOMAIN + purpose + b"\0" + self._index.to_bytes(4) + context
        return hmac.digest(self._seed, message, "sha512")

    def _note(self, purpose: bytes, context: bytes) -> Note:
        secret = self._derive(purpose, context)
        return Note(int.from_bytes(secret[:31]), int.from_bytes(secret[32:63]))

    def _scalar(self, purpose: bytes, context: bytes, order: int) -> int:
        # Reducing 512 bits leaves a bias below 2^-255.
        return int.from_bytes(self._derive(purpose, context)) % (order - 1) + 1
