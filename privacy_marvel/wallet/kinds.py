"""Telling what kind of secret some text is, so that an error can name it without showing it."""

import re
import unicodedata
from typing import Literal

from privacy_marvel.errors import InputError

Kind = Literal[
    "phrase", "key", "address", "xprv", "xpub", "seed", "pem", "keystore", "wallet", "validator"
]

_HEX = "(0x)?[0-9a-f]"
_BASE58 = "[1-9a-z]"  # in lower case
_PATTERNS: dict[Kind, str] = {
    "key": f"{_HEX}{{64}}",
    "address": f"{_HEX}{{40}}",
    "seed": f"{_HEX}{{128}}([0-9a-f]{{2}})?",
    "xprv": f"[txyzuv]prv{_BASE58}{{100,112}}",
    "xpub": f"[txyzuv]pub{_BASE58}{{100,112}}",
    "pem": "-----begin .*",
    "wallet": r'\{.*"privacy-marvel-keystore".*',
    "validator": r'\{(?=.*"crypto").*"pubkey".*',
    "keystore": r'\{(?=.*"crypto").*"ciphertext".*',
    "phrase": r"(?:[0-9 .,;:)]*+[a-z]{3,8}+(?![a-z])){12,24}+\.?",
}
_NAMES: dict[Kind, str] = {
    "phrase": "a recovery phrase",
    "key": "a private key",
    "address": "an address",
    "xprv": "an extended private key (xprv)",
    "xpub": "an extended public key (xpub)",
    "seed": "a public key or a BIP-39 seed",
    "pem": "a PEM key or certificate",
    "keystore": "a standard Ethereum keystore",
    "wallet": "a Privacy Marvel keystore",
    "validator": "a validator's keystore",
}
_ADVICE: dict[Kind, str] = {
    "phrase": "Give it to `privacy-marvel wallet restore` (Wallet.from_phrase).",
    "key": "Give it to `privacy-marvel wallet import` (Wallet.from_key).",
    "keystore": "Give it to `privacy-marvel wallet import` (Wallet.from_ethereum_keystore).",
    "wallet": "It needs no import: name it with --wallet (Wallet.load).",
}
_OTHERWISE = "A wallet is made from a recovery phrase, one account's private key, or its keystore."
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u2060\ufeff"))
_LOOKED_AT = 1 << 12  # characters


def plain(text: str) -> str:
    """In lower case, without the quotes, spaces and invisible characters that pasting adds."""
    visible = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).lower()
    return visible.strip().strip("\"'\u201c\u201d")


def kind_of(text: str) -> Kind | None:
    words = " ".join(plain(text[:_LOOKED_AT]).split())
    return next((kind for kind, form in _PATTERNS.items() if re.fullmatch(form, words)), None)


def name_of(kind: Kind) -> str:
    return _NAMES[kind]


def refuse_other_kinds(text: str, wanted: Kind, source: str = "This") -> None:
    """Text of no known kind passes, and is left to the parser that wants it."""
    if (kind := kind_of(text)) not in (None, wanted):
        advice = _ADVICE.get(kind, _OTHERWISE)
        raise InputError(f"{source} is {_NAMES[kind]}, not {_NAMES[wanted]}. {advice}")
