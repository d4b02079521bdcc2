"""Rounds of drand's evmnet, over HTTP. No relay is trusted: the contract checks each round."""

from __future__ import annotations

import os
import time

import httpx

from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import parse_hex, parse_json, printable
from privacy_marvel.transport import NoAnswer, TooLong, exchange, system_proxy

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
    try:
        target = httpx.URL(url)
        through = proxy or system_proxy(target)
        reply = exchange(
            target, None, httpx.URL(through) if through else None, _TIMEOUT, limit=_MAX_ANSWER
        )
        if reply.status != httpx.codes.OK:
            raise RelayFailed(f"{host} answered HTTP {reply.status}")
        return parse_hex(parse_json(reply.body)["signature"], size=_SIGNATURE_SIZE)
    except TooLong:
        raise RelayFailed(f"{host} sent too much") from None
    except (NoAnswer, httpx.InvalidURL):
        raise RelayFailed(f"{host} cannot be reached") from None
    except (KeyError, TypeError, ValueError):
        raise RelayFailed(f"{host} sent no signature") from None
