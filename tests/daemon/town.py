"""A small network whose blocks pass only when a transaction or the test says so."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from privacy_marvel import Computer, Requester, Task, Wallet, connect, devnet
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.computer.funds import excuse_reserve
from privacy_marvel.crypto.envelopes import seal_envelopes
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS, Devnet
from privacy_marvel.tasks.primes import count_primes
from privacy_marvel.zk import Keys
from tests.support.local_chain import LocalChain
from tests.support.relayer_process import RelayerProcess, eventually, save_keystore
from tests.support.rpc_proxy import RpcProxy
from tests.support.version_1 import deploy_version_1

PRIMES = Task("count-primes", {"below": 100})
WINDOWS = {"respond": 60, "reveal": 30, "contest": 30, "claim": 40}
REWARD = 10**15


@contextmanager
def open_town(**options):
    with devnet(**{"batch_wait": 0.3} | options) as net:
        yield net, _registered(net)


@contextmanager
def own_town(folder, version=2, parameters=LOCAL_PARAMETERS, *, relayer=False, **chain_options):
    """A town on a chain of its own, for the deployments that `devnet` does not make."""
    with ExitStack() as stack:
        chain = stack.enter_context(LocalChain(stack.enter_context(anvil(**chain_options))))
        path, url = folder / "deployment.json", None
        if version == 1:
            deploy_version_1(chain.sender, Keys.development(), parameters, path=path)
        else:
            chain.deploy(parameters, "blockhash", path=path, allow_development_keys=True)
        if relayer:
            chain.node.fund((carrier := Wallet.generate()).address, 10**19)
            save_keystore(carrier, folder / "relayer.json")
            settings = {"keystore": "relayer.json", "deployment": path, "quiet": 0.3}
            url = stack.enter_context(RelayerProcess(folder, rpc_urls=[chain.url], **settings)).url
        net = Devnet(chain.node, path, chain.url, url)
        yield stack.enter_context(Town(net, _registered(net)))


def _registered(net):
    wallets = [net.wallet() for _ in range(3)]
    for wallet in wallets:
        Computer(net, wallet, {}).register()
    return wallets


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

    def start(self, index, tasks=None, *, network=None, threads=True, policy=None, **options):
        """Runs one computer's daemon in a thread, and returns a function that stops it."""
        executor = self.enter_context(ThreadPoolExecutor()) if threads else None
        tasks = tasks or {"count-primes": count_primes}
        computer = Computer(
            network or self.connect(), self.wallets[index], tasks, executor=executor, **policy or {}
        )
        stop, options = threading.Event(), {"delay": 0.1} | options
        running = self.enter_context(ThreadPoolExecutor(1)).submit(computer.run, stop, **options)

        def halt():
            stop.set()
            running.result(60)

        self.callback(halt)
        return halt

    def start_with_halts(self, index, **options):
        """Returns a context. The daemon sees the blocks that are mined inside it all at once."""
        running = threading.Event()
        running.set()
        proxy = self.enter_context(RpcProxy(self.net.rpc_url, lambda _: running.wait(60) and None))
        self.start(index, network=self.connect(proxy.url), **options)

        @contextmanager
        def halted():
            running.clear()
            try:
                yield
            finally:
                running.set()

        return halted

    def start_all(self, **options):
        return [self.start(index, **options) for index in range(3)]

    def draw(self, task=PRIMES, **offer):
        terms = {"committee": 3, "rewarded": 3, "reward": REWARD, "windows": WINDOWS}
        job = self.requester.request(task, **terms | offer)
        self.requester.draw(job)
        return job

    def reveal(self, job, good=None, root=None, junk_for=None):
        """A reveal that is right in all that is not named."""
        record, rating = self.record(job), self.requester.rate(job)
        keys = [(1, 2) if i == junk_for else seat.public_key for i, seat in enumerate(record.seats)]
        envelopes = seal_envelopes(record.ref.context, self.requester.key(job), keys)
        verdict = rating.bitmap if good is None else good, rating.earns_reputation
        self.net.send(self.buyer, self.net.calls.reveal(record, *verdict, envelopes, root))

    def record(self, job):
        self.net.sync()
        return self.net.ledger.job(int(job))

    def await_responses(self, job, count=3):
        eventually(lambda: job.responses == count)

    def mine_to(self, block):
        """Makes `block` the next one."""
        self.net.mine(block - 1 - self.net.node.block_number())

    def computer(self, index):
        return Computer(self.net, self.wallets[index], {})

    def reserve(self):
        return excuse_reserve(self.net, profile_of(self.net.node), self.net.gas_price())

    def set_balance(self, index, wei):
        self.net.node.request("anvil_setBalance", [self.addresses[index], hex(wei)])

    def seat(self, job, index):
        return job.committee.index(self.addresses[index])

    def statuses(self, job):
        return sorted(response.status for response in self.requester.rate(job).responses)

    def end_jobs(self):
        """Leaves nothing for the next test's daemons to do, and slashes nobody."""
        jobs, computers = self.requester.jobs(), [self.computer(index) for index in range(3)]
        silent = {job.committee[seat] for job in jobs for seat in self.record(job).unexcused}
        for computer in computers:
            if computer.address in silent and computer.standing == "active":
                computer.excuse()
        for job in jobs:
            if job.phase != "ended":
                self.requester.close(job)
                self.requester.sweep(job)
        for computer in computers:
            if computer.standing == "resting":
                self.mine_to(self.net.ledger.computers[computer.address].rest_until + 1)
                computer.resume()
