"""Rounds of drand's evmnet, over HTTP. No relay is trusted: the contract checks each round."""

from __future__ import annotations

import os
import time

import httpx

from privacy_marvel.chain.node.endpoint import system_proxy
from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import parse_hex, parse_json, printable

CHAIN_HASH = "04f1e9062b8a81f848fded9c12306733282b2727ecced50032187751166ec8c3"
GENESIS_TIME = 1_727_521_075
PERIOD = 3
RELAYS_VARIABLE = "PRIVACY_MARVEL_DRAND_URLS"
PUBLIC_RELAYS = (
    "https://api.drand.sh",
    "https://api2.drand.sh",
    "https://api3.drand.sh",
    "https://drand.cloudflare.com",
)

_SIGNATURE_SIZE = 64
_MAX_ANSWER = 4096
_TIMEOUT = 10.0


class RelayFailed(MarvelError):
    """One relay did not give the round."""


def default_relays() -> tuple[str, ...]:
    return tuple(os.environ.get(RELAYS_VARIABLE, "").replace(",", " ").split()) or PUBLIC_RELAYS


def seconds_until(round_number: int) -> int:
    return GENESIS_TIME + (round_number - 1) * PERIOD - int(time.time())


def host_of(relay: str) -> str:
    return printable(relay.rpartition("://")[2].partition("/")[0].rpartition("@")[2], 100)


def fetch_signature(relay: str, round_number: int, proxy: str | None = None) -> bytes:
    """Uses version 1 of the API, the one that every relay serves."""
    url, host = f"{relay.rstrip('/')}/{CHAIN_HASH}/public/{round_number}", host_of(relay)
    deadline, body = time.monotonic() + _TIMEOUT, b""
    try:
        proxy = proxy or system_proxy(httpx.URL(url))
        with httpx.stream("GET", url, proxy=proxy, timeout=_TIMEOUT, trust_env=False) as response:
            if not response.is_success:
                raise RelayFailed(f"{host} answered HTTP {response.status_code}")
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > _MAX_ANSWER or time.monotonic() > deadline:
                    raise RelayFailed(f"{host} sent too much, or too slowly")
        return parse_hex(parse_json(body)["signature"], size=_SIGNATURE_SIZE)
    except (httpx.HTTPError, httpx.InvalidURL):
        raise RelayFailed(f"{host} cannot be reached") from None
    except (InputError, KeyError, TypeError):
        raise RelayFailed(f"{host} sent no signature") from None
