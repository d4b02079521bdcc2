"""Runs the explorer: its socket, its follower of the chain and its site."""

from __future__ import annotations

import logging
import re
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import uvicorn

from privacy_marvel.errors import InputError
from privacy_marvel.explorer import GAS_JOBS
from privacy_marvel.explorer.follower import Follower
from privacy_marvel.explorer.guard import is_loopback
from privacy_marvel.explorer.keyring import Keyring
from privacy_marvel.explorer.site import create_app
from privacy_marvel.inputs import printable, quoted
from privacy_marvel.network import Network
from privacy_marvel.wallet import Wallet

_CONNECTIONS = 256
_HEADER_BYTES = 16 << 10
_log = logging.getLogger(__name__)


@contextmanager
def serve(
    network: Network,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    names: Iterable[str] = (),
    keys: Iterable[int] = (),
    wallet: Wallet | None = None,
    gas_jobs: int = GAS_JOBS,
) -> Iterator[str]:
    """Gives the site's URL once it has read the chain. `names` are more host names to answer to.

    `keys` and a requester's `wallet` open the responses of their jobs.
    """
    host, keyring = host.strip().strip("[]").lower(), Keyring(network, keys, wallet)
    allowed = {_host_name(name) for name in names}
    with _listen(host, port) as listener:
        bound, port = listener.getsockname()[:2]
        is_shared = not is_loopback(bound)
        if is_shared or allowed:
            _allow_others(keyring)
        follower = Follower(network, gas_jobs)
        app = create_app(network, follower, keyring, allowed | {host} - {""}, is_shared=is_shared)
        server = uvicorn.Server(
            uvicorn.Config(
                app,
                log_config=None,
                log_level=logging.CRITICAL,  # its lines would say what was viewed
                access_log=False,
                proxy_headers=False,
                server_header=False,
                lifespan="off",
                http="h11",
                ws="none",
                h11_max_incomplete_event_size=_HEADER_BYTES,
                limit_concurrency=_CONNECTIONS,
                timeout_graceful_shutdown=1,
            )
        )
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        with follower.running():
            thread.start()
            try:
                shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(bound, bound)  # noqa: S104
                yield f"http://{f'[{shown}]' if ':' in shown else shown}:{port}"
            finally:
                server.should_exit = True
                thread.join()


def _allow_others(keyring: Keyring) -> None:
    if not keyring.is_empty:
        raise InputError(
            "With a key or a wallet, the explorer serves this machine alone: its plots say much "
            "about the results. Leave out --host and --allow-host, and use an SSH tunnel."
        )
    _log.warning(
        "Other machines can reach this explorer, with no password and no encryption. "
        "Whoever watches the network sees which pages they view."
    )


def _host_name(name: str) -> str:
    if not re.fullmatch("[a-z0-9._-]{1,253}", cleaned := name.strip().lower()):
        raise InputError(
            f"{quoted(name)} is not a host name. Write it like explorer.example.org, "
            "without http:// or a port."
        )
    return cleaned


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host or "127.0.0.1", port), family=family)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot listen on {printable(host, 80)}, port {port}: {printable(error, 200)}. "
            "Choose another --host or --port; port 0 picks a free one."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
