"""Checks of a set-up, each of which goes on to the next when it fails."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Literal

from privacy_marvel.artifacts.manifest import PACKAGED, Manifest
from privacy_marvel.chain.deployment.services import Service
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.computer.computer import lack_of_tasks
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.doctor.contracts import VERSION_1_FAULTS, repricing_warning
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount
from privacy_marvel.network import Network
from privacy_marvel.network.connection import ConnectionSettings
from privacy_marvel.protocol.large.pieces import PIECE
from privacy_marvel.relay import RelayerClient
from privacy_marvel.relay.choice import how_to_get_one
from privacy_marvel.tasks.catalog import installed_tasks
from privacy_marvel.tasks.description import WASM
from privacy_marvel.zk import Keys, Prover, Statement, Verifier
from privacy_marvel.zk.native import prover_name

_STALE_SECONDS = 300
_LAGGING_BLOCKS = 50
_PROBE_SECONDS = 10.0


@dataclass(frozen=True)
class Check:
    name: str
    state: Literal["ok", "warning", "failed"]
    detail: str


class _Caution(MarvelError):
    """It works, but not as it should."""


def check_up(settings: ConnectionSettings, address: Callable[[], str]) -> Iterator[Check]:
    """`address` gives the wallet's, or raises."""
    yield _check("artifacts", _artifacts)
    yield _check("toolchain", _toolchain)
    urls = [_check("rpc", partial(_rpc, url)) for url in settings.rpc_urls]
    yield from urls
    yield _check("proxy", partial(_proxy, settings))
    with ExitStack() as stack:
        opened: list[Network] = []

        def deployment() -> str:
            if urls and all(check.state == "failed" for check in urls):
                raise MarvelError("It cannot be checked without an RPC node.")
            opened.append(stack.enter_context(settings.connect()))
            return _deployment(opened[0])

        yield _check("deployment", deployment)
        network = next(iter(opened), None)
        if network:
            yield from _contracts(network)
        yield from _relayers(settings, network)
        if network:
            for store in network.deployment.stores:
                yield _check("store", partial(_store, network, store))
            if network.deployment.tasks:
                yield _check("tasks", partial(_tasks, network.deployment.tasks))
            yield _check("balance", lambda: _balance(network, address()))


def _check(name: str, examine: Callable[[], str]) -> Check:
    try:
        return Check(name, "ok", examine())
    except _Caution as caution:
        return Check(name, "warning", str(caution))
    except MarvelError as error:
        return Check(name, "failed", str(error))


def _artifacts() -> str:
    manifests = [Manifest.load(path.parent) for path in PACKAGED.rglob("manifest.json")]
    count = sum(bool(manifest.read(name)) for manifest in manifests for name in manifest.hashes)
    return f"{count} files match their hashes."


def _toolchain() -> str:
    keys, note = Keys.development(), Note.generate()
    path = MerkleTree([note.commitment(keys.scheme)]).path(0)
    proof = Prover(keys).prove("job", note, path, 1, 2)
    statement = Statement(path.root, path.depth, 1, note.nullifier(1), 2)
    if Verifier(keys.verification_key("job")).verify_many([(statement, proof)]) != [True]:
        raise MarvelError("A fresh proof does not verify. Reinstall the library.")
    return f"The prover is {prover_name()}. It made and verified a proof."


def _rpc(url: str) -> str:
    with Node(url, timeout=_PROBE_SECONDS, attempts=1) as node:
        block = node.block()
        about = f"{node} serves chain {node.chain_id}, at block {block.number}"
        if not node.is_local and (age := int(time.time()) - block.timestamp) > _STALE_SECONDS:
            raise _Caution(f"{about}, which is {age} s old. Wait for it to sync, or use another.")
    return f"{about}."


def _proxy(settings: ConnectionSettings) -> str:
    if (url := settings.proxy_url()) is None:
        raise _Caution("None is set, so relayers see a computer's IP address. Use --proxy for Tor.")
    place = (url.host, url.port or 1080)
    try:
        with socket.create_connection(place, _PROBE_SECONDS) as connection:
            connection.sendall(b"\x05\x01\x02")  # even a refusal of this offer says SOCKS5
            version = connection.recv(2)[:1]
    except OSError:
        raise MarvelError(f"Nothing answers at {url.host}:{place[1]}. Is Tor running?") from None
    if version != b"\x05":
        raise MarvelError(f"{url.host}:{place[1]} is no SOCKS5 proxy. Tor's is on port 9050.")
    return f"{url.host}:{place[1]} speaks SOCKS5."


def _deployment(network: Network) -> str:
    network.sync()
    active = sum(record.status == "active" for record in network.ledger.computers.values())
    about = f"Its code and keys match the chain; {active} computers are active."
    if network.prover.keys.is_development and not network.node.is_local:
        raise _Caution(f"{about} Whoever made its development keys can forge proofs.")
    return about


def _contracts(network: Network) -> Iterator[Check]:
    """Only what is amiss."""
    if network.deployment.version == 1:
        for heading, text in VERSION_1_FAULTS.items():
            yield Check("version", "warning", f"{heading}: {text}")
    elif (prices := _check("gas prices", partial(_gas_prices, network))).state != "ok":
        yield prices


def _gas_prices(network: Network) -> str:
    if warning := repricing_warning(network.deployment.rules.gas, profile_of(network.node)):
        raise _Caution(warning)
    return "The deployment allows for them."


def _relayers(settings: ConnectionSettings, network: Network | None) -> Iterator[Check]:
    if network is None:  # the other ways to name a relayer need the deployment
        names = [name for name in settings.relayers if "://" in name]
    else:
        names = network.relayers.names if network.relayers else []
    for name in names:
        yield _check("relayer", partial(_relayer, name, settings.proxy, network))
    if not names and (network or not settings.relayers):
        advice = how_to_get_one(network.deployment if network else None)
        yield Check("relayer", "warning", f"None is set. A computer needs one. {advice}")


def _relayer(url: str, proxy: str | None, network: Network | None) -> str:
    client = RelayerClient(url, proxy, timeout=3 * _PROBE_SECONDS)
    status = client.status()
    if network:
        served = (status.chain_id, status.contracts.get("PrivateJobs"))
        if served != (network.deployment.chain_id, network.deployment.addresses["PrivateJobs"]):
            raise MarvelError(f"{client.url} serves another deployment. Use another relayer.")
        if (lag := network.ledger.head - status.head) > _LAGGING_BLOCKS:
            raise _Caution(f"{client.url} is {lag} blocks behind. Add another relayer.")
    if not status.balance:
        raise _Caution(f"{client.url} has no money for gas. Add another relayer.")
    return f"{client.url} answers, and has {status.queue} messages waiting."


def _store(network: Network, store: Service) -> str:
    client = network._stores.for_computer(store.address)
    if network.relayers and client is None:  # a computer contacts no other host than its relayers
        raise _Caution(
            f"{store.urls[0]} is not among the relayers, so a computer abstains from the jobs "
            "that use it. Add it with --relayer."
        )
    if (client := client or network._stores.for_requester(store.address)) is None:
        raise _Caution(f"{store.urls[0]} is an onion address. Use --proxy for Tor.")
    status = client.status()
    if status.address != store.address:
        raise MarvelError(
            f"{client.url} has the account {status.address}, where the deployment's file says "
            f"{store.address}. Get the file again from whoever deployed."
        )
    about = (
        f"{client.url} has room for a job of {status.room >> 20:,} MiB, "
        f"at {format_amount(status.price)} for each MiB moved."
    )
    if status.room < PIECE:
        raise _Caution(f"{about} Try again once some of its jobs have ended.")
    return about


def _tasks(listed: Sequence[str]) -> str:
    if lack := lack_of_tasks(listed, [*installed_tasks(), WASM]):
        raise _Caution(f"{lack} A requester needs none.")
    return f"This market's tasks are installed: {', '.join(listed)}."


def _balance(network: Network, address: str) -> str:
    if warning := shortfall(network, address):
        raise _Caution(warning)
    return f"{address} holds {format_amount(network.balance(address))}."
