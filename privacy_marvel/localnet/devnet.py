"""Starts anvil and a relayer, each in its own process, and deploys the contracts."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from httpx import URL

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.market import read_tasks
from privacy_marvel.chain.node import Node, NodeError
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.crypto.field import as_integer
from privacy_marvel.crypto.notes import Scheme
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, parse_amount, printable
from privacy_marvel.inputs.files import FilePath
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.localnet.computers import registered, serving
from privacy_marvel.localnet.config import WALLET, make_room, published
from privacy_marvel.localnet.faucet import top_up
from privacy_marvel.localnet.folder import MOST_COMPUTERS, DevnetError, Folder, open_folder
from privacy_marvel.localnet.relayer import local_relayer
from privacy_marvel.localnet.saving import saving
from privacy_marvel.network.network import LOCAL_POLL, Network
from privacy_marvel.protocol.terms import ETHER, Parameters, Windows
from privacy_marvel.relay import Relayers
from privacy_marvel.tasks.catalog import Function, installed_tasks
from privacy_marvel.tasks.description import WASM
from privacy_marvel.wallet import Wallet
from privacy_marvel.zk import Keys

LOCAL_PARAMETERS = Parameters(
    shortest=Windows(draw=10, respond=20, reveal=20, contest=15, claim=20),
    longest=Windows(draw=250, respond=7200, reveal=7200, contest=7200, claim=7200),
)

_IDLE_SECONDS = 15.0


class Devnet(Network):
    """On a chain that mines on demand, a step that must wait for a window mines through it."""

    patience: float = 0  # the least seconds that it first gives seats that stay silent
    computers: tuple[str, ...] = ()  # the addresses of those that it runs itself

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
    computers: int = 0,
    serve: Mapping[str, Function] | None = None,
    folder: FilePath | None = None,
    config: FilePath | None = None,
) -> Iterator[Devnet]:
    """Starts a local chain and a relayer with a store, deploys the contracts, and stops it all.

    `rpc_url` names an anvil that is running already. With `block_time`, the chain mines on that
    timer in seconds, not on demand. `keys` from a ceremony replace the development keys of
    `scheme`. The relayer sends a batch when it is full, or `batch_wait` seconds after it last grew.
    `tasks` makes it a market for those names.

    It runs as many `computers`. They serve WebAssembly and the functions in `serve`, by default
    the installed ones. A `folder` keeps everything for the next run. While it runs, the file
    `config` gives the commands its settings and a funded wallet.
    """
    keys = keys or Keys.development(scheme)
    market = read_tasks({"tasks": [tasks] if isinstance(tasks, str) else [*tasks]}, "The devnet")
    if rpc_url and folder is not None:
        raise InputError("A devnet keeps only a chain of its own. Drop `rpc_url` or `folder`.")
    config_file = None if config is None else make_room(config)
    with ExitStack() as stack:
        home = stack.enter_context(open_folder(folder))
        kept = _kept_deployment(home, keys, parameters)
        market = market or (kept.tasks if kept else ())
        count = _headcount(home, computers)
        served = _served(serve, market) if count else {}

        # Setting up goes faster on demand. Once anvil runs, it takes only whole seconds as a timer.
        timer = int(block_time) if block_time and block_time % 1 == 0 and not rpc_url else None
        url = rpc_url or _start_chain(stack, home, None if timer else block_time)
        node = stack.enter_context(Node(url))
        if not node.is_anvil:
            raise InputError("A devnet runs only on anvil. For a live chain, use `connect`.")
        if kept:
            kept.check(node, keys, allow_development_keys=True)
        made = replace(kept or _deploy(home, node, keys, parameters), tasks=market)
        # A bare devnet's file chooses no relayer and no pace for its clients; they rely on that.
        is_bare = not (count or home.is_kept or config_file)
        if block_time and not (is_bare or parameters.block_time_ms):
            made = _with_block_time(made, block_time)
        if home.is_kept:
            stack.enter_context(saving(url, home.chain))
            home.remember(has_chain=True)

        services = []
        if relayer:
            port = _if_free(home.record.relayer_port)
            services.append(stack.enter_context(local_relayer(home, node, url, port, batch_wait)))
            home.remember(relayer_port=URL(services[0].urls[0]).port or 0)
        replace(made, stores=(*services,), relayers=() if is_bare else (*services,)).save(
            home.deployment
        )
        network = Devnet(node, home.deployment, url, services[0].urls[0] if services else None)
        staff = stack.enter_context(registered(home, url, count, served)) if count else []
        network.computers = tuple(computer.address for computer in staff)
        if config_file:
            top_up(node, home.wallet(WALLET).address, 100 * ETHER)
        if timer:
            node.request("evm_setIntervalMining", [timer])
        stack.enter_context(serving(staff))
        if config_file:  # last, so that a script can wait for the file
            stack.enter_context(published(config_file, home, url))
        yield network


def _kept_deployment(home: Folder, keys: Keys, parameters: Parameters) -> Deployment | None:
    if not home.record.has_chain:
        return None
    kept, shown = Deployment.load(home.deployment), printable(home.path)
    if kept.scheme != keys.scheme:
        raise InputError(
            f"The devnet in {shown} uses {kept.scheme}. Ask for that scheme, or use another folder."
        )
    asked = {name: value for name, value in vars(parameters).items() if value is not None}
    asked.pop("block_time_ms", None)  # no contract knows it
    if replace(kept.parameters, **asked) != kept.parameters:
        raise InputError(f"The devnet in {shown} has other parameters. Use another folder.")
    return kept


def _headcount(home: Folder, asked: int) -> int:
    """Computers that are registered must go on serving, or their seats would stay silent."""
    if not 0 <= as_integer(asked, "`computers`") <= MOST_COMPUTERS:
        raise InputError(f"A devnet runs up to {MOST_COMPUTERS} computers, not {asked}.")
    if 0 < asked < home.record.computers:
        raise InputError(
            f"The devnet in {printable(home.path)} has {home.record.computers} computers. "
            "Ask for at least as many, or use another folder."
        )
    return asked or home.record.computers


def _served(serve: Mapping[str, Function] | None, market: Sequence[str]) -> Mapping[str, Function]:
    served = installed_tasks() if serve is None else serve
    if missing := [name for name in market if name not in (*served, WASM)]:
        raise InputError(
            f"The devnet is a market for {', '.join(missing)}, which its computers lack. "
            "Give them a script with --tasks, or in Python the functions in `serve`."
        )
    return served


def _start_chain(stack: ExitStack, home: Folder, block_time: float | None) -> str:
    state = home.chain if home.record.has_chain else None
    try:
        url = stack.enter_context(
            anvil(block_time, port=_if_free(home.record.rpc_port), state=state)
        )
    except NodeError as error:
        if state is None:
            raise
        raise DevnetError(
            f"The chain in {printable(state)} cannot be loaded. Restore that file, or use another "
            f"folder. {error}"
        ) from None
    home.remember(rpc_port=URL(url).port or 0)
    return url


def _deploy(home: Folder, node: Node, keys: Keys, parameters: Parameters) -> Deployment:
    """From a new account, so that no cache or folder of an earlier devnet has these addresses."""
    deployer = Wallet.generate()
    node.fund(deployer.address, 10 * ETHER)
    sender = Sender(node, deployer.account)
    made = deploy(sender, keys, parameters, "blockhash", allow_development_keys=True)
    made.save(home.deployment)
    return made


def _with_block_time(made: Deployment, seconds: float) -> Deployment:
    """So that windows leave a task its stated time, and deadlines are told in true minutes."""
    parameters = replace(made.parameters, block_time_ms=max(1, round(1000 * seconds)))
    return replace(made, parameters=parameters)


def _if_free(port: int) -> int:
    """The port of the last run, so that clients find the devnet again; or else any."""
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return 0
    return port
