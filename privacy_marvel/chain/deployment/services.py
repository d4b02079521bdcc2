"""The relayers and stores that a deployment's file names. A rare one would pick out its users."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, quoted, require
from privacy_marvel.inputs.settings import Address, Settings, Urls, parse_table
from privacy_marvel.transport import parse_url

Role = Literal["relayer", "store"]

_MOST = 16


class Service(Settings):
    address: Address  # of the relayer's account, which proofs and jobs name and pay
    urls: Urls = Field(min_length=1, max_length=8)  # such as an onion address and a plain one

    def to_table(self) -> dict[str, Any]:
        return {"address": self.address, "urls": list(self.urls)}


def services_from_words(words: Iterable[str], role: Role) -> list[dict[str, Any]]:
    """`words` are like ADDRESS=URL. An address that comes again gains a URL."""
    urls: dict[str, list[str]] = {}
    for word in words:
        address, equals, url = word.partition("=")
        if not equals:
            raise InputError(
                f"Write the {role} {quoted(word)} as ADDRESS=URL: the relayer's account and URL."
            )
        urls.setdefault(parse_address(address, f"A {role}'s account"), []).append(url)
    return [{"address": address, "urls": found} for address, found in urls.items()]


def read_services(table: Mapping[str, Any], role: Role, source: str) -> tuple[Service, ...]:
    entries = require(table, f"{role}s", list, source, [])
    if len(entries) > _MOST or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(
            f"'{role}s' in {source} lists up to {_MOST} tables of an 'address' and 'urls'."
        )
    found = tuple(parse_table(Service, entry, f"A {role} in {source}") for entry in entries)
    for url in (url for service in found for url in service.urls):
        parse_url(url, f"address of a {role} in {source}", ("http", "https"), "https://a.example")
    if len({service.address for service in found}) < len(found):
        raise InputError(f"{source} names a {role} twice. List all of its URLs in one entry.")
    return found
