"""The memory of `computer run` and its children, under each prover.

The daemon answers a pooled job and then claims from the pool, so it ends with both keys loaded.
"""

import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.provers import unmeasurable
from benchmarks.report import Report, Target, table
from privacy_marvel import Computer, Requester, Task, devnet
from tests.daemon.shell import User
from tests.support.relayer_process import eventually

MEGABYTES = 150


def report() -> Report:
    if excuse := unmeasurable("daemon"):
        return excuse
    native, snarkjs = _measure("native"), _measure("snarkjs")
    header = ("", "serving", "after a response", "after a claim from a pool")
    rows = [("native", *native), ("snarkjs", *snarkjs)]
    target = Target(f"a daemon: under {MEGABYTES} MB", f"{max(native)} MB", max(native) < MEGABYTES)
    return Report([table("Resident MB of a daemon and its children.", header, rows)], [target])


def _measure(prover: str) -> list[int]:
    with tempfile.TemporaryDirectory() as folder, devnet() as network:
        wallets = [network.wallet() for _ in range(3)]
        served, *others = computers = [Computer(network, wallet) for wallet in wallets]
        for computer in computers:
            computer.register()
        with User.on(network, Path(folder), wallets[0], prover=prover) as user:
            daemon = user.start("computer", "run", "--min-pool", 3).says("Serving as")
            sizes = [_megabytes(daemon.process.pid)]

            requester, task = (
                Requester(network, network.wallet()),
                Task("count-primes", {"below": 9}),
            )
            job = requester.request(task, committee=3, rewarded=3, reward="0.01 ether", pooled=True)
            requester.draw(job)
            for computer in others:
                computer.respond(job)
            eventually(lambda: network.sync() or job.responses == 3)
            sizes.append(_megabytes(daemon.process.pid))

            requester.finish(job)
            payout = served.payout_account(job).address
            eventually(lambda: network.mine() or network.balance(payout))
            return [*sizes, _megabytes(daemon.process.pid)]


def _megabytes(pid: int) -> int:
    total, daemon = 0, psutil.Process(pid)
    for process in (daemon, *daemon.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total // 10**6
