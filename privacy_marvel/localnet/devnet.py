"""Starts anvil and a relayer, each in its own process, and deploys the contracts."""

from __future__ import annotations

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.stores import Store
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.crypto.notes import Scheme
from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import parse_address, parse_amount, printable
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.network.network import LOCAL_POLL, Network
from privacy_marvel.protocol.terms import ETHER, Parameters, Windows
from privacy_marvel.relay import Relayers
from privacy_marvel.toolchain import packages, spawn
from privacy_marvel.wallet import Wallet
from privacy_marvel.zk import Keys
from privacy_marvel.zk.native import uses_native

LOCAL_PARAMETERS = Parameters(
    shortest=Windows(draw=10, respond=20, reveal=20, contest=15, claim=20),
    longest=Windows(draw=250, respond=7200, reveal=7200, contest=7200, claim=7200),
)

_IDLE_SECONDS = 15.0
_LISTENING = "listening on "


class DevnetError(MarvelError):
    """A part of the local network did not start."""


class Devnet(Network):
    """On a chain that mines on demand, a step that must wait for a window mines through it."""

    patience: float = 0  # the least seconds that it first gives seats that stay silent

    def __init__(
        self, node: Node, deployment_path: Path, rpc_url: str, relayer_url: str | None
    ) -> None:
        deployment = Deployment.load(deployment_path)
        relayers = None
        if relayer_url:
            relayers = Relayers(relayer_url, max_delay=0, deployment=deployment, poll=LOCAL_POLL)
        super().__init__(node, deployment, relayers, files=deployment_path.with_name("files"))
        self.deployment_path = deployment_path
        self.rpc_url = rpc_url
        self.relayer_url = relayer_url

    def wallet(self, funds: int | str = 10 * ETHER) -> Wallet:
        """A new wallet with money in it."""
        wallet = Wallet.generate()
        self.fund(wallet.address, funds)
        return wallet

    def fund(self, address: str, amount: int | str = 10 * ETHER) -> None:
        self.node.fund(parse_address(address), parse_amount(amount))

    def mine(self, blocks: int = 1) -> None:
        self.node.mine(blocks)
        self.sync()

    def wait_for_block(
        self, block: Callable[[], int], unless: Callable[[], bool] | None = None, idle: float = 0
    ) -> None:
        if self.node.request("anvil_getAutomine"):
            idle = max(idle, self.patience)
            if unless and self._wait_while_busy(
                lambda: unless() or self.ledger.head + 1 >= block(), max(idle, _IDLE_SECONDS)
            ):
                return  # `unless` may tell of a change, which it does only once
            self.mine(block() - 1 - self.node.block_number())
        super().wait_for_block(block, unless)

    def _wait_while_busy(self, done: Callable[[], bool], idle: float) -> bool:
        """Others may still be at work, so they get time for as long as blocks keep coming."""
        head, since = self.ledger.head, time.monotonic()
        while not (is_done := done()) and time.monotonic() - since < idle:
            time.sleep(self.poll)
            self.sync()
            if self.ledger.head != head:
                head, since = self.ledger.head, time.monotonic()
        return is_done


@contextmanager
def devnet(
    scheme: Scheme = "poseidon",
    *,
    rpc_url: str | None = None,
    block_time: float | None = None,
    parameters: Parameters = LOCAL_PARAMETERS,
    keys: Keys | None = None,
    relayer: bool = True,
    batch_wait: float = 1.0,
    tasks: Iterable[str] = (),
) -> Iterator[Devnet]:
    """Starts a local chain and a relayer with a store, deploys the contracts, and stops it all.

    `rpc_url` names an anvil that is running already. With `block_time`, the chain mines on that
    timer in seconds, not on demand. `keys` from a ceremony replace the development keys of
    `scheme`. The relayer sends a batch when it is full, or `batch_wait` seconds after it last grew.
    `tasks` makes it a market for those names.
    """
    keys = keys or Keys.development(scheme)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="privacy-marvel-")))
        url = rpc_url or stack.enter_context(anvil(block_time))
        node = stack.enter_context(Node(url))
        if not node.is_anvil:
            raise InputError("A devnet runs only on anvil. For a live chain, use `connect`.")
        deployer, path = Wallet.generate(), folder / "deployment.json"
        node.fund(deployer.address, 10 * ETHER)
        sender = Sender(node, deployer.account)
        made = deploy(
            sender,
            keys,
            parameters,
            "blockhash",
            path=path,
            allow_development_keys=True,
            tasks=tasks,
        )
        relayer_url = None
        if relayer:
            account, relayer_url = stack.enter_context(_relayer(folder, node, url, batch_wait))
            replace(made, stores=(Store(address=account, urls=(relayer_url,)),)).save(path)
        yield Devnet(node, path, url, relayer_url)


@contextmanager
def _relayer(
    folder: Path, node: Node, rpc_url: str, batch_wait: float
) -> Iterator[tuple[str, str]]:
    """Gives its account and its URL."""
    if not uses_native():
        packages("prover")  # here, where the user sees the line about a first use
    wallet, password = Wallet.generate(), secrets.token_hex(16)
    node.fund(wallet.address, 100 * ETHER)
    wallet.save(folder / "relayer.json", password)
    settings = {
        "keystore": "relayer.json",
        "deployment": "deployment.json",
        "database": "relayer.sqlite",
        "rpc_urls": [rpc_url],
        "allow_development_keys": True,
        "host": "127.0.0.1",
        "port": 0,
        "poll": LOCAL_POLL,
        "confirmations": 1,
        "quiet": batch_wait,
        "hold": max(60.0, batch_wait),
        "store": "store",
    }
    config, log = folder / "relayer.toml", folder / "relayer.log"
    config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))
    # The user's own relayer settings must not leak into this one.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MARVEL_RELAYER_")}
    with (
        log.open("wb") as errors,
        spawn(
            [sys.executable, "-P", "-m", "marvel_relayer", "serve", "--config", config],
            env=environment | {"MARVEL_RELAYER_PASSWORD": password},
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as process,
    ):
        try:
            line = process.stdout.readline().strip() if process.stdout else ""
            if not line.startswith(_LISTENING):
                output = printable(log.read_text(errors="replace")[-500:])
                raise DevnetError(f"The relayer did not start: {output}")
            yield wallet.address, line.removeprefix(_LISTENING)
        finally:
            process.kill()
