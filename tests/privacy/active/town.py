"""Real daemons on machines whose speeds differ tenfold, and two real relayers."""

import hmac
import random
import secrets
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest.mock import patch

from privacy_marvel import Computer
from privacy_marvel.computer.daemon.context import DaemonSettings
from privacy_marvel.tasks import process
from privacy_marvel.tasks.privacy import private_data
from tests.privacy.active import pace
from tests.privacy.active.chain import LiveChain
from tests.privacy.active.hostile_node import HostileNode
from tests.privacy.active.hostile_relayer import HostileRelayer, socks_proxy
from tests.support.relayer_process import RelayerProcess, save_keystore

TASK = "survey"
_RELAYERS = ("honest", "hostile")
_SLOWEST_PROOF = 5 * pace.SCALE  # on top of the real one
# Three times the default, so that one module can hold a worker for as long as three would.
_TIME_LIMIT = 3 * pace.LEAST_TIME
_POOL_DELAY = pace.SCALE * DaemonSettings.model_fields["pool_delay"].default


@dataclass(frozen=True)
class Setup:
    """How the operators run their computers. By default, every defence is on."""

    computers: int = 8
    honest_nodes: int = 2  # beside the observer's; a single one cannot outvote a forged time
    proxy: bool = True
    marked: bool = True
    connection: dict = field(default_factory=dict)  # keywords of `connect`
    policy: dict = field(default_factory=dict)  # keywords of `Computer`


class Machine:
    """Its answer to a question is the same in every round, and does not name it."""

    def __init__(self, wallet, slowness):
        self.wallet, self.slowness, self._data = wallet, slowness, secrets.token_bytes(16)

    def answer(self, question):
        return int.from_bytes(hmac.digest(self._data, bytes([question]), "sha256")[:3])

    def work(self, question):
        time.sleep(self.slowness * pace.LEAST_TIME)
        return self.answer(question)


class Town(ExitStack):
    def __init__(self, folder, setup):
        super().__init__()
        self._folder, self._setup, self._networks = folder, setup, {}

    def start(self):
        self.enter_context(pace.quick_constants())
        self.enter_context(patch.object(process, "subprocess", _Nicely))
        self.chain = chain = self.enter_context(LiveChain(self._folder))
        chain.deploy_contracts()
        count = self._setup.computers
        steps = random.sample(range(count), count)
        machines = [Machine(chain.wallet(), 0.1 + 0.9 * step / (count - 1)) for step in steps]
        self._machines = {machine.wallet.address: machine for machine in machines}
        self.slowness = {address: each.slowness for address, each in self._machines.items()}
        self.network, self.buyer = chain.connect(confirmations=0), chain.wallet()
        for machine in machines:
            Computer(self.network, machine.wallet, {}).register()
        for name in _RELAYERS:
            save_keystore(chain.wallet(), self._folder / f"{name}.json")
        chain.start_clock()
        self._proxy = self.enter_context(socks_proxy()) if self._setup.proxy else None
        with ThreadPoolExecutor() as pool:
            self._honest_relayer, behind = pool.map(self._relayer, _RELAYERS)
        self.relayer = self.enter_context(HostileRelayer(behind))
        self.node = self.enter_context(HostileNode(chain))
        self._run([self._computer(machine) for machine in machines])

    def authors(self, question):
        """The truth, for scoring."""
        return {(each.answer(question),): address for address, each in self._machines.items()}

    def return_to_first_node(self, addresses):
        """As a restart would. Else the observer's node would have one try at each computer."""
        for node in (self._networks[address].node for address in addresses):
            node._current = node._endpoints[0]

    def _relayer(self, name):
        settings = {"keystore": f"{name}.json", "database": f"{name}.sqlite", **pace.RELAYER}
        settings |= {"deployment": self.chain.path, "rpc_urls": [self.chain.url]}
        settings |= {"allow_development_keys": True, "confirmations": 3}
        return self.enter_context(RelayerProcess(self._folder, name, **settings)).url

    def _computer(self, machine):
        setup, address = self._setup, machine.wallet.address
        nodes = [self.node.door_for(address)] + [self.chain.url] * setup.honest_nodes
        relayers = [self.relayer.door_for(address), self._honest_relayer]
        network = self.chain.connect(nodes, relayers, proxy=self._proxy, **setup.connection)
        assert not network.node.is_local
        pace.quicken(network)
        self._networks[address] = network
        prove = network.prover.prove

        def prove_slowly(*inputs):
            time.sleep(machine.slowness * _SLOWEST_PROOF)
            return prove(*inputs)

        network.prover.prove = prove_slowly
        tasks = {TASK: private_data(machine.work) if setup.marked else machine.work}
        options = {"executor": self.enter_context(ThreadPoolExecutor()), "time_limit": _TIME_LIMIT}
        return Computer(network, machine.wallet, tasks, **options, **setup.policy)

    def _run(self, computers):
        pool, stop = self.enter_context(ThreadPoolExecutor(len(computers))), threading.Event()
        options = {"workers": 1, "delay": pace.DELAY, "pool_delay": _POOL_DELAY}
        for computer in computers:
            self.callback(pool.submit(computer.run, stop, **options).result, 60)
        self.callback(stop.set)


class _Nicely:
    """A module may take its own computer's time, but not the cores that all of them share here."""

    PIPE = subprocess.PIPE

    @staticmethod
    def Popen(command, **options):  # noqa: N802
        # A group and not a session, since Linux shares the cores out by session first.
        options |= {"start_new_session": False, "process_group": 0}
        return subprocess.Popen(["nice", "-n", "19", *command], **options)
