"""A wallet's secret at rest, under scrypt and AES-256-GCM. docs/wallet.md has the format."""

import json
import secrets
import unicodedata
from dataclasses import dataclass
from typing import Any

from Crypto.Cipher import AES
from Crypto.Protocol.KDF import scrypt

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    parse_address,
    parse_hex,
    parse_json,
    printable,
    quoted,
    read_text,
    reject_unknown_keys,
    require,
    write_atomically,
)
from privacy_marvel.inputs.files import FilePath
from privacy_marvel.wallet.kinds import refuse_other_kinds

FORMAT = "privacy-marvel-keystore"
VERSION = 2  # a bare phrase is still written as version 1, which every release opens
SIZE_LIMIT = 1 << 14

_COST = 1 << 17  # 128 MiB
_ACCEPTED_COSTS = tuple(1 << bits for bits in range(14, 20))  # at most 512 MiB
_BLOCK_SIZE, _LANES = 8, 1
_PADDED_SIZE = 216  # holds any phrase, so that the file does not tell the words' lengths
_SIZES = {"phrase": _PADDED_SIZE, "phrase and passphrase": _PADDED_SIZE + 64, "key": 32}
_KEYS = ("format", "version", "address", "account", "scrypt", "nonce", "ciphertext", "tag")


class WrongPassword(InputError):
    """The password does not open the keystore, or the keystore was altered."""


@dataclass(frozen=True, repr=False)
class Secret:
    """A phrase, with the seed that a passphrase gave it if it has one; or else a private key."""

    phrase: str = ""
    seed: bytes = b""
    key: bytes = b""

    @property
    def kind(self) -> str:
        return "key" if self.key else "phrase and passphrase" if self.seed else "phrase"

    def pack(self) -> bytes:
        return self.key or self.phrase.encode().ljust(_PADDED_SIZE) + self.seed

    @classmethod
    def unpack(cls, kind: str, packed: bytes) -> "Secret":
        if kind == "key":
            return cls(key=packed)
        return cls(packed[:_PADDED_SIZE].decode().rstrip(), packed[_PADDED_SIZE:])


def write_keystore(
    path: FilePath, password: str, secret: Secret, account: int, address: str
) -> None:
    if not password:
        raise InputError("The wallet's password cannot be empty.")
    salt, nonce = secrets.token_bytes(32), secrets.token_bytes(12)
    cipher = _cipher(password, salt, _COST, nonce, _label(secret.kind, account, address))
    ciphertext, tag = cipher.encrypt_and_digest(secret.pack())
    document = {
        "format": FORMAT,
        **({"version": 1} if secret.kind == "phrase" else {"version": 2, "secret": secret.kind}),
        "address": address,
        "account": account,
        "scrypt": {"n": _COST, "r": _BLOCK_SIZE, "p": _LANES, "salt": salt.hex()},
        "nonce": nonce.hex(),
        "ciphertext": ciphertext.hex(),
        "tag": tag.hex(),
    }
    write_atomically(path, json.dumps(document, indent=2) + "\n", 0o600, overwrite=False)


def read_keystore(path: FilePath, password: str) -> tuple[Secret, int]:
    """The secret and the account index."""
    document, source = _read(path), printable(path)
    account, kind = require(document, "account", int, source), _kind(document, source)
    address = parse_address(require(document, "address", str, source), f"The address in {source}")
    cost, salt = _scrypt_parameters(require(document, "scrypt", dict, source), source)
    nonce, ciphertext, tag = (
        parse_hex(require(document, key, str, source), f"The {key} in {source}", size)
        for key, size in (("nonce", 12), ("ciphertext", _SIZES[kind]), ("tag", 16))
    )
    cipher = _cipher(password, salt, cost, nonce, _label(kind, account, address))
    try:
        return Secret.unpack(kind, cipher.decrypt_and_verify(ciphertext, tag)), account
    except ValueError:
        raise WrongPassword(f"The password is wrong, or {source} was altered.") from None


def stated_address(path: FilePath) -> tuple[str, int]:
    """The address and account index that a keystore states. Only its password proves them."""
    document, source = _read(path), printable(path)
    address = parse_address(require(document, "address", str, source), f"The address in {source}")
    return address, require(document, "account", int, source)


def _read(path: FilePath) -> dict[str, Any]:
    text, source = read_text(path, SIZE_LIMIT), printable(path)
    refuse_other_kinds(text, "wallet", source)
    document = parse_json(text, source)
    if not isinstance(document, dict) or require(document, "format", str, source, "") != FORMAT:
        raise InputError(
            f"{source} is not a Privacy Marvel keystore. "
            "Make one with `privacy-marvel wallet new`, `wallet restore` or `wallet import`."
        )
    if not 1 <= (version := require(document, "version", int, source)) <= VERSION:
        raise InputError(
            f"{source} has version {quoted(version)}, but this release reads versions up to "
            f"{VERSION}. Upgrade privacy-marvel."
        )
    reject_unknown_keys(document, _KEYS + ("secret",) * (version > 1), source)
    return document


def _kind(document: dict[str, Any], source: str) -> str:
    if document["version"] == 1:
        return "phrase"
    if (kind := require(document, "secret", str, source)) == "phrase" or kind not in _SIZES:
        raise InputError(f"The 'secret' in {source} must be 'key' or 'phrase and passphrase'.")
    return kind


def _label(kind: str, account: int, address: str) -> str:
    """What the tag vouches for, beside the secret."""
    if kind == "phrase":
        return f"{FORMAT}/1/{account}/{address}"
    return f"{FORMAT}/2/{account}/{address}/{kind}"


def _scrypt_parameters(table: dict[str, Any], source: str) -> tuple[int, bytes]:
    reject_unknown_keys(table, ("n", "r", "p", "salt"), source)
    cost, block_size, lanes = (require(table, key, int, source) for key in "nrp")
    if cost not in _ACCEPTED_COSTS or (block_size, lanes) != (_BLOCK_SIZE, _LANES):
        raise InputError(
            f"{source} asks for scrypt parameters out of bounds: n must be a power of two "
            f"from 2^14 to 2^19, r must be {_BLOCK_SIZE} and p must be {_LANES}."
        )
    return cost, parse_hex(require(table, "salt", str, source), f"The salt in {source}", 32)


def _cipher(password: str, salt: bytes, cost: int, nonce: bytes, label: str) -> Any:
    # Keyboards disagree on whether an accent is one code point or two.
    secret: Any = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
    key: Any = scrypt(secret, salt, 32, cost, _BLOCK_SIZE, _LANES)  # type: ignore[arg-type]
    cipher = AES.new(key, AES.MODE_GCM, nonce=nonce)
    cipher.update(label.encode())
    return cipher
