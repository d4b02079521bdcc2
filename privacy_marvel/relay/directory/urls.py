"""Which URLs may be announced. Announcers are strangers, so readers apply the same rules."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted
from privacy_marvel.relay.client import plain_url
from privacy_marvel.transport import is_onion, parse_url

_MOST_URLS, _LONGEST = 4, 127  # which fit the contract's 512 bytes
# Nothing that a terminal, a shell, a page or a list of settings would read as more than text.
_PLAIN = re.compile(
    r"https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?(/[\w./-]*)?", re.ASCII | re.IGNORECASE
)
_PUBLIC_NAME = re.compile(r"([a-z0-9][a-z0-9-]*\.)+[a-z][a-z0-9-]+")
_PRIVATE_ENDINGS = ("localhost", "local", "localdomain", "internal", "lan", "home", "corp", "arpa")


def encode_urls(urls: Sequence[str], *, is_local: bool) -> bytes:
    if not 1 <= len(urls) <= _MOST_URLS:
        raise InputError(f"Announce 1 to {_MOST_URLS} URLs, not {len(urls)}.")
    return " ".join(dict.fromkeys(_checked(url.strip(), is_local) for url in urls)).encode()


def decode_urls(data: bytes, *, is_local: bool) -> tuple[tuple[str, ...], int]:
    """The URLs that keep the rules, and how many others there were."""
    words, sound = data.decode("latin-1").split(" "), []
    for word in words[:_MOST_URLS]:
        with suppress(InputError):
            sound.append(_checked(word, is_local))
    return tuple(dict.fromkeys(sound)), len(words) - len(sound)


def _checked(text: str, is_local: bool) -> str:
    # The text is not repeated until it is known to hold no password.
    if len(text) > _LONGEST or not _PLAIN.fullmatch(text):
        raise InputError(
            f"An announced URL is like https://relayer.example, in at most {_LONGEST} characters: "
            "ASCII letters, digits and . / _ -, with no credentials or query."
        )
    try:
        url = parse_url(text, "announced URL", ("http", "https"), "https://relayer.example")
        spelt = plain_url(text)
    except ValueError:  # of a name that only looks like punycode
        raise InputError(f"{quoted(text)} has no valid host.") from None
    if not is_local and not _is_public(url.raw_host.decode()):
        raise InputError(f"{quoted(text)} names no public host, so others cannot reach it.")
    if not is_local and url.scheme == "http" and not is_onion(url):
        raise InputError(f"{quoted(text)} is not encrypted. Announce https, or an onion address.")
    return spelt


def _is_public(host: str) -> bool:
    """A name's last part must start with a letter, or 0x7f.1 would pass for one."""
    try:
        address = ip_address(host)
    except ValueError:
        is_private = host.rpartition(".")[2] in _PRIVATE_ENDINGS
        return bool(_PUBLIC_NAME.fullmatch(host)) and not is_private
    # Only native IPv6: the other ranges can wrap a private IPv4 address.
    is_native = address.version == 4 or (address.packed[0] >> 5 == 1 and not address.sixtofour)
    return is_native and address.is_global and not address.is_multicast
