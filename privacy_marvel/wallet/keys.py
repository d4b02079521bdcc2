"""Private keys from other wallets: in hex, or in a standard keystore. No error shows one."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

from eth_account import Account
from eth_keys.constants import SECPK1_N

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, parse_hex, parse_json, quoted, require
from privacy_marvel.wallet.keystore import WrongPassword
from privacy_marvel.wallet.kinds import plain, refuse_other_kinds

_KEY_SIZE = 32
_MOST_SCRYPT_WORK = 1 << 23  # n r p: four times geth's, and at most 1 GiB
_MOST_SCRYPT_FACTOR = 64  # r, and p
_MOST_ITERATIONS = 10_000_000  # ten times eth-account's
_MOST_DERIVED_BYTES = 64


def parse_key(key: str | bytes) -> bytes:
    if isinstance(key, str):
        refuse_other_kinds(key, "key")
        digits = plain(key).strip().removeprefix("0x")
        if not re.fullmatch("[0-9a-f]{64}", digits):
            is_hex = re.fullmatch("[0-9a-f]*", digits)
            fault = f"has {len(digits)}" if is_hex else "has other characters"
            raise InputError(f"A private key is 64 hex digits, with or without 0x; this {fault}.")
        key = bytes.fromhex(digits)
    if not isinstance(key, bytes) or len(key) != _KEY_SIZE:
        raise InputError(f"A private key is {_KEY_SIZE} bytes, or text of 64 hex digits.")
    if not 0 < int.from_bytes(key) < SECPK1_N:
        raise InputError("This number is zero or too large, so no Ethereum account has it as key.")
    return bytes(key)


def is_document(text: str) -> bool:
    return text.lstrip().startswith("{")


def decrypt_key(text: str, ask_password: Callable[[], str], source: str) -> bytes:
    """The key in a keystore of version 3 (Web3 Secret Storage), as geth and cast write them."""
    refuse_other_kinds(text, "keystore", source)
    document = _in_lower_case(parse_json(text, source), source)
    if document.get("version") != 3:
        raise InputError(f"{source} is not a standard Ethereum keystore, which has version 3.")
    checked = {"version": 3, "crypto": _checked(document.get("crypto"), source)}
    stated = document.get("address")
    stated = stated and parse_address(str(stated).lower(), f"The address in {source}")
    password = ask_password()
    # geth takes a password's bytes as they were typed, and keyboards disagree on accents.
    forms = [password, *(unicodedata.normalize(form, password) for form in ("NFC", "NFD", "NFKC"))]
    for form in dict.fromkeys(forms):
        try:
            key = bytes(Account.decrypt(checked, form))
        except ValueError:
            continue
        key = parse_key(key.rjust(_KEY_SIZE, b"\0"))  # early geth dropped leading zeros
        if stated and Account.from_key(key).address != stated:  # the MAC does not cover the IV
            raise InputError(f"{source} is damaged: its key is not that of its address, {stated}.")
        return key
    raise WrongPassword(f"The password of {source} is wrong, or the file was altered.")


def _in_lower_case(table: object, source: str) -> dict[str, Any]:
    """Some wallets write "Crypto"."""
    if not isinstance(table, dict):
        raise InputError(f"{source} is not a standard Ethereum keystore: a part of it is missing.")
    return {name.lower(): value for name, value in table.items()}


def _checked(section: object, source: str) -> dict[str, Any]:
    """Only what was checked here reaches eth-account, which would run a KDF of any cost."""
    crypto = _in_lower_case(section, source)
    if (cipher := require(crypto, "cipher", str, source)) != "aes-128-ctr":
        raise InputError(f"{source} uses the cipher {quoted(cipher)}; only aes-128-ctr is read.")

    def hex_in(table: dict[str, Any], name: str, size: int | None = None) -> str:
        return parse_hex(table.get(name), f"The {name} in {source}", size).hex()

    kdf = require(crypto, "kdf", str, source)
    costs, start = (
        _in_lower_case(crypto.get(name), source) for name in ("kdfparams", "cipherparams")
    )
    return {
        "kdf": kdf,
        "kdfparams": _bounded(kdf, costs, source) | {"salt": hex_in(costs, "salt")},
        "cipherparams": {"iv": hex_in(start, "iv", 16)},
        "ciphertext": hex_in(crypto, "ciphertext"),
        "mac": hex_in(crypto, "mac", 32),
    }


def _bounded(kdf: str, costs: dict[str, Any], source: str) -> dict[str, Any]:
    size = require(costs, "dklen", int, source)
    if not _KEY_SIZE <= size <= _MOST_DERIVED_BYTES:
        raise InputError(f"{source} asks for a dklen out of bounds: it must be from 32 to 64.")
    if kdf == "scrypt":
        n, r, p = (require(costs, name, int, source) for name in "nrp")
        is_small = all(0 < each <= _MOST_SCRYPT_FACTOR for each in (r, p))
        if not (is_small and n > 1 and n.bit_count() == 1 and n * r * p <= _MOST_SCRYPT_WORK):
            raise InputError(
                f"{source} asks for scrypt parameters out of bounds: n must be a power of two, "
                f"r and p from 1 to {_MOST_SCRYPT_FACTOR}, and their product at most 2^23."
            )
        return {"dklen": size, "n": n, "r": r, "p": p}
    if (kdf, costs.get("prf")) != ("pbkdf2", "hmac-sha256"):
        raise InputError(f"{source} uses neither scrypt nor PBKDF2 with HMAC-SHA-256.")
    if not 0 < (count := require(costs, "c", int, source)) <= _MOST_ITERATIONS:
        raise InputError(
            f"{source} asks for PBKDF2 iterations out of bounds: at most {_MOST_ITERATIONS:,}."
        )
    return {"dklen": size, "c": count, "prf": "hmac-sha256"}
