"""A small network whose blocks pass only when a transaction or the test says so."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from privacy_marvel import Computer, Requester, Task, connect, devnet
from privacy_marvel.tasks.primes import count_primes
from tests.support.relayer_process import eventually

PRIMES = Task("count-primes", {"below": 100})
WINDOWS = {"respond": 60, "reveal": 30, "contest": 30, "claim": 40}
REWARD = 10**15


@contextmanager
def open_town(**options):
    with devnet(**{"batch_wait": 0.3} | options) as net:
        wallets = [net.wallet() for _ in range(3)]
        for wallet in wallets:
            Computer(net, wallet, {}).register()
        yield net, wallets


class Town(ExitStack):
    def __init__(self, net, wallets):
        super().__init__()
        self.net, self.wallets = net, wallets
        self.buyer = net.wallet()
        self.requester = Requester(net, self.buyer)
        self.addresses = [wallet.address for wallet in wallets]

    def connect(self, rpc_url=None, relayers=None, **options):
        relayers = (self.net.relayer_url or ()) if relayers is None else relayers
        network = connect(
            self.net.deployment_path, rpc_url or self.net.rpc_url, relayers, **options
        )
        return self.enter_context(network)

    def start(self, index, tasks=None, *, network=None, threads=True, **options):
        """Runs one computer's daemon in a thread, and returns a function that stops it."""
        executor = self.enter_context(ThreadPoolExecutor()) if threads else None
        tasks = tasks or {"count-primes": count_primes}
        computer = Computer(
            network or self.connect(), self.wallets[index], tasks, executor=executor
        )
        stop, options = threading.Event(), {"delay": 0.1} | options
        running = self.enter_context(ThreadPoolExecutor(1)).submit(computer.run, stop, **options)

        def halt():
            stop.set()
            running.result(60)

        self.callback(halt)
        return halt

    def start_all(self, **options):
        return [self.start(index, **options) for index in range(3)]

    def draw(self, task=PRIMES, **offer):
        terms = {"committee": 3, "rewarded": 3, "reward": REWARD, "windows": WINDOWS}
        job = self.requester.request(task, **terms | offer)
        self.requester.draw(job)
        return job

    def record(self, job):
        self.net.sync()
        return self.net.ledger.job(int(job))

    def await_responses(self, job, count=3):
        eventually(lambda: job.responses == count)

    def mine_to(self, block):
        """Makes `block` the next one."""
        self.net.mine(block - 1 - self.net.node.block_number())

    def seat(self, job, index):
        return job.committee.index(self.addresses[index])

    def statuses(self, job):
        return sorted(response.status for response in self.requester.rate(job).responses)

    def end_jobs(self):
        """Leaves nothing for the next test's daemons to do, and slashes nobody."""
        for job in self.requester.jobs():
            if job.phase != "ended":
                self.requester.close(job)
                self.requester.sweep(job)
