"""How soon a daemon serves a live seat after a start, on a deployment with a long history.

Playing 100,000 jobs would take days. So one real pooled job is played, its events are copied into
the cache under new numbers, and the contracts' counters are set to match. The daemon holds a seat
in every tenth copy, and an unclaimed reward in the pool that they all fill.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks.report import Report, Target
from privacy_marvel import Computer, Requester, Task, Wallet, connect, devnet
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache, Checkpoint
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.pools import Pool
from privacy_marvel.chain.ledger.storage import of_pool, of_pool_root
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import LOG_HEADER
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.crypto.field import words
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.tasks.primes import count_primes
from tests.daemon.shell import User
from tests.support.relayer_process import RelayerProcess, eventually, save_keystore

TARGET_SECONDS, TARGET_MEGABYTES = 10, 300
TASK = Task("count-primes", {"below": 100})
JOBS_A_BLOCK = 1000


@dataclass(frozen=True)
class Restart:
    seconds: float  # from starting the process until its response is on chain
    megabytes: float  # at its peak, once it has claimed from the pool too
    cache_megabytes: float


def report(jobs: int = 100_000) -> Report:
    found = measure(jobs)
    served = f"a live seat is served within {TARGET_SECONDS} s of a start, after {jobs:,} jobs"
    memory = f"{found.megabytes:.0f} MB, with a cache of {found.cache_megabytes:.0f} MB"
    targets = [
        Target(served, f"{found.seconds:.1f} s", found.seconds <= TARGET_SECONDS),
        Target(
            f"that daemon: under {TARGET_MEGABYTES} MB", memory, found.megabytes < TARGET_MEGABYTES
        ),
    ]
    return Report([], targets)


def measure(jobs: int) -> Restart:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url, path, cache = (
            stack.enter_context(anvil()),
            folder / "deployment.json",
            folder / "cache",
        )
        winner, payout, buyer, carrier = play_one_job(url, path)
        node = stack.enter_context(Node(url))
        copy_it(node, Deployment.load(path), cache, jobs, winner.address)

        save_keystore(carrier, folder / "relayer.json")
        settings = {"keystore": "relayer.json", "deployment": path, "rpc_urls": [url], "quiet": 0}
        relayer = stack.enter_context(RelayerProcess(folder, cache=cache, **settings))
        requester = Requester(stack.enter_context(connect(path, url, cache=cache)), buyer)
        job = requester.request(TASK)
        node.mine(2)
        requester.draw(job)
        user = User(folder, deployment=path, rpc_url=url, relayer=relayer.url, event_cache=cache)
        winner.save(stack.enter_context(user).wallet, "a password for tests")

        start = time.perf_counter()
        daemon = user.start("computer", "run", "--delay", 0, "--pool-delay", 0)
        eventually(lambda: job.responses)
        seconds = time.perf_counter() - start
        eventually(lambda: node.balance(payout), 1800)
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        peak = int(status.partition("VmHWM:")[2].split()[0]) * 1024
        return Restart(seconds, peak / 1e6, cache.stat().st_size / 1e6)


def play_one_job(url: str, path: Path) -> tuple[Wallet, str, Wallet, Wallet]:
    """A computer with a reward in the pool, where that will go, and two more wallets with money."""
    with devnet(rpc_url=url) as network, ThreadPoolExecutor() as threads:
        shutil.copy(network.deployment_path, path)
        wallets = [network.wallet() for _ in range(10)]
        tasks = {TASK.name: count_primes}
        computers = [Computer(network, wallet, tasks, executor=threads) for wallet in wallets]
        for computer in computers:
            computer.register()
        requester = Requester(network, buyer := network.wallet())
        requester.draw(job := requester.request(TASK, pooled=True, reward="0.01 ether"))
        with ThreadPoolExecutor(10) as seats:
            list(seats.map(lambda computer: computer.respond(job), computers))
        requester.finish(job)
        good = [computer for computer in computers if computer._seat(job).is_good]
        good[1].claim_pooled_reward(job)
        winner = wallets[computers.index(good[0])]
        return winner, good[0].payout_account(job).address, buyer, network.wallet()


def copy_it(node: Node, deployment: Deployment, path: Path, jobs: int, computer: str) -> None:
    ledger = Ledger(node, deployment, path)
    first = ledger.job(1)
    cache = Cache(path, deployment)
    cache.refresh()
    logs = [(log, deployment.decoder.decode_one(log)) for log in cache.logs(-1, ledger.head)]
    own = [log for log, event in logs if event.args.get("job")]
    seat, other = first.seat_of(computer), first.seats[first.seat_of(computer) - 1].member
    at = LOG_HEADER.size + 32 * (7 + seat)  # of that seat's member in `Drawn`, the second log
    unseated = [own[0], own[1][:at] + words(other) + own[1][at + 32 :], *own[2:]]
    (claim,) = [log for log, event in logs if event.name == "RewardClaimed"]
    old = ledger.pools[first.pool].tree().root
    root = MerkleTree(first.good_reg_ids * jobs).root
    for start in range(2, jobs + 1, JOBS_A_BLOCK):
        node.mine()
        block, numbers = node.block(), range(start, min(start + JOBS_A_BLOCK, jobs + 1))
        copies = (
            log
            for n in numbers
            for log in _copies(unseated if n % 10 else own, claim, n, old, root if n == jobs else n)
        )
        placed = (
            block.number.to_bytes(8) + i.to_bytes(4) + log[12:] for i, log in enumerate(copies)
        )
        cache.add(placed, Checkpoint(block.number, block.hash, block.timestamp))
    cache.mark_idle(block.number, [(number, True) for number in range(2, jobs + 1)])
    cache.mark_checked(block.number)

    def store(contract: str, slot: int, value: int) -> None:
        where = [deployment.addresses[contract], hex(slot), "0x" + words(value).hex()]
        node.request("anvil_setStorageAt", where)

    pool = Pool(ledger.pools[first.pool].ref, cache, block.number, recent=0)
    for expected in (*of_pool(pool), of_pool_root(pool, root, pool.size)):
        store(expected.contract, expected.slot, expected.value)
    store(
        "Registry",
        1,
        node.storage(deployment.addresses["Registry"], 1, "latest") + (jobs - 1 << 64),
    )
    node.mine(2500)  # beyond every copy's claim window, so that all are idle


def _copies(own: Sequence[bytes], claim: bytes, job: int, root: int, new: int) -> Iterator[bytes]:
    """A job's logs under another number, and the claims of its five rewards."""
    for log in own:
        at = LOG_HEADER.size + (64 if words(root) in log else 32)  # `Pooled` has the pool first
        yield (log[:at] + words(job) + log[at + 32 :]).replace(words(root), words(new))
    at = LOG_HEADER.size + 64
    yield from (claim[:at] + words(5 * job + n) + claim[at + 32 :] for n in range(5))
