"""One HTTP exchange that says nothing about its sender and cannot be dragged out."""

from __future__ import annotations

import contextlib
import functools
import io
import re
import secrets
import socket
import ssl
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any
from urllib.request import getproxies, proxy_bypass

import httpx
from socksio import SOCKSError

from privacy_marvel.errors import InputError

MAX_ANSWER = 16 * 1024
_SILENCE = 300.0  # the most seconds to wait for a next byte

# No version and no platform: every client sends the same.
_HEADERS = {
    "User-Agent": "privacy-marvel",
    "Accept": "application/json",
    "Accept-Encoding": "identity",
    "Content-Type": "application/json",
    "Connection": "close",
}


@dataclass(frozen=True)
class Reply:
    status: int
    headers: httpx.Headers
    body: bytes


class NoAnswer(Exception):
    """The exchange broke off. Its text may come from the other side."""


class TooLong(NoAnswer):
    """The answer passed its limit."""


def parse_url(text: str, what: str, schemes: tuple[str, ...], example: str) -> httpx.URL:
    """Never repeats the text, which may hold a password."""
    try:
        url = httpx.URL(text)
        sound = url.scheme in schemes and url.host and 0 < (url.port or 1) < 2**16
        url.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, TypeError, UnicodeError):
        sound = False
    if not sound or url.query or url.fragment:
        raise InputError(f"The {what} must be a URL such as {example}.")
    if url.userinfo:
        raise InputError(f"Remove the credentials from the {what}: they would link your messages.")
    return url


def parse_proxy(text: str) -> httpx.URL:
    return parse_url(text, "proxy", ("socks5", "socks5h"), "socks5://127.0.0.1:9050")


def is_onion(url: str | httpx.URL) -> bool:
    return httpx.URL(url).host.rstrip(".").endswith(".onion")


def system_proxy(url: httpx.URL) -> str | None:
    """The proxy that HTTPS_PROXY and its like name for a URL. Loopback never has one."""
    if re.fullmatch(r"localhost|::1|127[\d.]+", url.host) or proxy_bypass(url.host):
        return None
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy  # as curl reads host:port


def exchange(
    url: httpx.URL,
    body: bytes | None,
    proxy: httpx.URL | None,
    timeout: float,
    into: IO[bytes] | None = None,
    limit: int = MAX_ANSWER,
    *,
    circuit: str | None = None,
) -> Reply:
    """GETs, or POSTs `body`, on a new connection. With a proxy, there is no way around it.

    A successful answer goes `into` a file if one is given. Through Tor, each exchange has a circuit
    of its own, unless it names the same `circuit` as another.
    """
    send = functools.partial(_exchange, url, body, timeout, into, limit)
    try:
        if proxy is None or proxy.userinfo or not proxy.scheme.startswith("socks"):
            return send(None if proxy is None else httpx.Proxy(proxy))
        # Tor gives each pair of credentials a circuit of its own.
        credentials = (circuit or secrets.token_hex(16), circuit or secrets.token_hex(16))
        try:
            return send(httpx.Proxy(proxy, auth=credentials))
        except httpx.ProxyError as error:
            # httpx offers one method at a time, and proxies without circuits take no credentials.
            if not str(error).startswith("Requested USERNAME/PASSWORD"):
                raise
        return send(httpx.Proxy(proxy))
    except (httpx.HTTPError, SOCKSError, OSError) as error:
        raise NoAnswer(str(error) or type(error).__name__) from None


def _exchange(
    url: httpx.URL,
    body: bytes | None,
    timeout: float,
    into: IO[bytes] | None,
    limit: int,
    proxy: httpx.Proxy | None,
) -> Reply:
    verify = url.scheme == "https" and _certificates()  # they load slowly
    transport = httpx.HTTPTransport(proxy=proxy, verify=verify, trust_env=False)
    method, received = "GET" if body is None else "POST", io.BytesIO()
    with _cut_off_after(timeout) as trace, transport:
        # The bare transport follows no redirect, keeps no cookie and logs no URL.
        extensions = {"trace": trace, "timeout": httpx.Timeout(min(timeout, _SILENCE)).as_dict()}
        request = httpx.Request(method, url, headers=_HEADERS, content=body, extensions=extensions)
        with contextlib.closing(transport.handle_request(request)) as response:
            file, room = (
                (into, limit)
                if into and response.is_success
                else (received, min(limit, MAX_ANSWER))
            )
            for chunk in response.iter_raw():
                file.write(chunk)
                if file.tell() > room:
                    raise TooLong(f"its answer is longer than {room} bytes")
            return Reply(response.status_code, response.headers, received.getvalue())


@functools.cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context(trust_env=False)


@contextlib.contextmanager
def _cut_off_after(seconds: float) -> Iterator[Any]:
    """httpx times each read apart, so a peer that drips bytes could hold it for ever."""
    sockets: list[socket.socket] = []
    is_cut = threading.Event()

    def trace(event: str, info: dict[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):
            sockets.append(info["return_value"].get_extra_info("socket").dup())
            timer.start()

    def cut() -> None:
        is_cut.set()
        with contextlib.suppress(OSError):
            sockets[0].shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(seconds, cut)
    timer.daemon = True
    try:
        yield trace
    except (httpx.HTTPError, SOCKSError):
        if is_cut.is_set():  # or the other side would be blamed for a malformed reply
            raise TimeoutError("timed out") from None
        raise
    finally:
        timer.cancel()
        for connection in sockets:
            connection.close()
