"""The client's targets: reading events, cold and after a restart, and a large Merkle tree.

Run `python -m benchmarks.sync`. It exits with 1 if a target is missed.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from eth_account import Account

from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.events.cache import Cache
from privacy_marvel.chain.events.follower import EventFollower
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.zk import Keys
from tools.solidity import compile_contract

EVENTS_PER_BLOCK = 100
NEW_BLOCKS = 3
RUNS = 3


@dataclass(frozen=True)
class Sync:
    """Seconds are medians, and include the node's own work."""

    events: int
    cold: float
    blocks_read_on_restart: int


@dataclass(frozen=True)
class Tree:
    leaves: int
    append: float
    path: float


class _CountingNode(Node):
    blocks_read = 0

    def __init__(self, url: str) -> None:
        super().__init__(url)
        (endpoint,) = self._endpoints
        request = endpoint.request

        def counted(method: str, params: Any) -> Any:
            if method == "eth_getLogs":
                first, last = (int(params[0][end], 16) for end in ("fromBlock", "toBlock"))
                self.blocks_read += last - first + 1
            return request(method, params)

        endpoint.request = counted


def measure_sync(sizes: Sequence[int] = (10_000, 100_000)) -> list[Sync]:
    """The sizes take turns, so that a busy spell of the machine falls on all of them."""
    with ExitStack() as stack:
        chains = [(*stack.enter_context(_chain_with(size)), size) for size in sizes]
        rounds = [[_sync_twice(*chain) for chain in chains] for _ in range(RUNS)]
    results = []
    for size, runs in zip(sizes, zip(*rounds, strict=True), strict=True):
        colds, blocks = zip(*runs, strict=True)
        results.append(Sync(size, median(colds), max(blocks)))
    return results


def measure_tree(leaves: int) -> Tree:
    tree = MerkleTree(range(1, leaves + 1))
    append = median(_seconds(lambda: tree.append(len(tree) + 1)) for _ in range(50))
    path = median(_seconds(lambda: tree.path(leaves // 3)) for _ in range(50))
    return Tree(leaves, append, path)


def measure() -> list[tuple[str, str, bool]]:
    """Each target, what was measured, and whether that meets it."""
    small, large = measure_sync()
    few, many = measure_tree(100), measure_tree(100_000)
    # A thousand times the leaves is 17 levels against 7; twice that ratio allows for noise.
    logarithmic = 2 * 17 / 7
    return [
        ("cold sync of 10,000 events, under 10 s", f"{small.cold:.2f} s", small.cold < 10),
        (
            "cold sync of 100,000, at most 12 times that",
            f"{large.cold:.2f} s, {large.cold / small.cold:.1f} times",
            large.cold <= 12 * small.cold,
        ),
        (
            f"a restart reads only the {NEW_BLOCKS} new blocks",
            f"{large.blocks_read_on_restart} blocks",
            large.blocks_read_on_restart == NEW_BLOCKS,
        ),
        (
            "append at 100,000 leaves, O(log n)",
            f"{many.append * 1e3:.1f} ms, against {few.append * 1e3:.1f} ms at 100",
            many.append <= logarithmic * few.append,
        ),
        (
            "path at 100,000 leaves, O(log n)",
            f"{many.path * 1e6:.0f} us, against {few.path * 1e6:.0f} us at 100",
            many.path <= logarithmic * few.path,
        ),
    ]


@contextmanager
def _chain_with(events: int) -> Iterator[tuple[_CountingNode, Deployment]]:
    with anvil() as url, closing(_CountingNode(url)) as node:
        sender = Sender(node, Account.create())
        node.fund(sender.address, 1000 * ETHER)
        deployment = deploy(sender, Keys.development(), beacon="blockhash")
        artifact = compile_contract("benchmarks/EventSource.sol", "EventSource")
        source = Contract(node, artifact, deployment.addresses["PrivateJobs"])
        node.request("anvil_setCode", [source.address, "0x" + artifact.runtime.hex()])
        for _ in range(events // EVENTS_PER_BLOCK):
            sender.send(source.call("emitPairs", EVENTS_PER_BLOCK // 2), gas=1_000_000)
        yield node, deployment


def _sync_twice(node: _CountingNode, deployment: Deployment, events: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:

        def start() -> None:
            cache = Cache(Path(folder, "events.sqlite"), deployment)
            cache.refresh()
            EventFollower(node, deployment, cache).follow(newest := node.head(), newest.number)
            found = sum(1 for _ in cache.logs(-1, newest.number))
            if found != events:
                raise RuntimeError(f"The sync found {found} of {events} events.")

        cold = _seconds(start)
        node.mine(NEW_BLOCKS)
        node.blocks_read = 0
        start()
        return cold, node.blocks_read


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


if __name__ == "__main__":
    rows = measure()
    for target, found, met in rows:
        print(f"{target:<48}{found:<46}{'met' if met else 'MISSED'}")
    sys.exit(not all(met for _, _, met in rows))
