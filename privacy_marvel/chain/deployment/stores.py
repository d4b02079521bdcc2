"""The stores that a deployment's file names. A rare store would pick out those who use it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, quoted, require
from privacy_marvel.inputs.settings import Address, Settings, Urls, parse_table
from privacy_marvel.transport import parse_url

_MOST_STORES = 16


class Store(Settings):
    address: Address  # of its relayer's account, which jobs name and pay
    urls: Urls = Field(min_length=1, max_length=8)  # such as an onion address and a plain one

    def to_table(self) -> dict[str, Any]:
        return {"address": self.address, "urls": list(self.urls)}


def stores_from_words(words: Sequence[str]) -> list[dict[str, Any]]:
    """`words` are like ADDRESS=URL. An address that comes again gains a URL."""
    urls: dict[str, list[str]] = {}
    for word in words:
        address, equals, url = word.partition("=")
        if not equals:
            raise InputError(
                f"Write the store {quoted(word)} as ADDRESS=URL: its relayer's account and URL."
            )
        urls.setdefault(parse_address(address, "A store's account"), []).append(url)
    return [{"address": address, "urls": found} for address, found in urls.items()]


def read_stores(table: Mapping[str, Any], source: str) -> tuple[Store, ...]:
    entries = require(table, "stores", list, source, [])
    if len(entries) > _MOST_STORES or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(
            f"'stores' in {source} lists up to {_MOST_STORES} tables of an 'address' and 'urls'."
        )
    stores = tuple(parse_table(Store, entry, f"A store in {source}") for entry in entries)
    for url in (url for store in stores for url in store.urls):
        parse_url(url, f"address of a store in {source}", ("http", "https"), "https://a.example")
    if len({store.address for store in stores}) < len(stores):
        raise InputError(f"{source} names a store twice. List all of its URLs in one entry.")
    return stores
