"""A devnet's computers: real daemons, in threads that share one ledger and one prover."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from privacy_marvel.computer import Computer
from privacy_marvel.computer.computer import NO_PROXY
from privacy_marvel.localnet.faucet import top_up
from privacy_marvel.localnet.folder import Folder
from privacy_marvel.network import Network, connect
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.tasks.catalog import Function
from privacy_marvel.wallet import Wallet

_THREAD = "devnet computer"


@contextmanager
def registered(
    folder: Folder, rpc_url: str, count: int, tasks: Mapping[str, Function]
) -> Iterator[list[Computer]]:
    """They are the first accounts of one phrase, so a kept folder brings back the same ones."""
    folder.remember(computers=count)
    phrase, files = folder.wallet("computers.json").phrase, folder.path / "files"
    # The file was written for this very anvil, whatever its chain id.
    with connect(folder.deployment, rpc_url, allow_development_keys=True, files=files) as network:
        yield [_joined(network, Wallet.from_phrase(phrase, n), tasks) for n in range(count)]


@contextmanager
def serving(computers: list[Computer]) -> Iterator[None]:
    stop, cautions = threading.Event(), logging.getLogger(Computer.__module__)

    def is_news(record: logging.LogRecord) -> bool:
        return record.threadName != _THREAD or record.getMessage() != NO_PROXY

    with ExitStack() as stack:
        cautions.addFilter(is_news)
        stack.callback(cautions.removeFilter, is_news)
        for computer in computers:
            thread = threading.Thread(
                target=computer.run, name=_THREAD, args=[stop], kwargs={"workers": 1}, daemon=True
            )
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
        yield


def _joined(network: Network, wallet: Wallet, tasks: Mapping[str, Function]) -> Computer:
    computer = Computer(network, wallet, tasks)
    top_up(network.node, wallet.address, 10 * (ETHER + network.deployment.parameters.stake))
    if computer.standing in ("unregistered", "left", "slashed"):
        computer.register()
    return computer
