"""Jobs whose seats answer through the real SDK, relayer process and database.

Only the proofs are trapdoor ones. They are made once, and each trial starts from the same block.
"""

import json
import random
import shutil
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

from privacy_marvel import Computer, Requester, Task, devnet
from privacy_marvel.artifacts import Manifest
from privacy_marvel.chain.node import Node
from privacy_marvel.computer.delivery import SealedResponse
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.relay import Relayers
from privacy_marvel.zk import Keys
from tests.contracts.trapdoor import TrapdoorProver
from tests.privacy.observer import observe
from tests.support.relayer_process import RelayerProcess, eventually, hand_over, save_keystore

JOBS = 20
RESULTS = [(7,)] * 5 + [(9,)] * 3 + [None] * 2  # five good, and five bad of which two abstain
SEATS = len(RESULTS)


class Market:
    """Seat 0 is known to be the quickest, seat 1 the next, and so on.

    Each job has one seat more, which declines at the end. Until then the relayer holds the batch,
    and so its database can be seen both with every response waiting and with every one sent.
    """

    @classmethod
    @contextmanager
    def start(cls, folder):
        with anvil() as url, Node(url) as node:
            prover = TrapdoorProver(node, "poseidon")
            keys = _saved(prover.keys, folder / "keys")
            with devnet(rpc_url=url, keys=keys, relayer=False) as network:
                network.prover = prover
                yield cls(network, folder)

    def __init__(self, network, folder):
        self.network, self.folder = network, folder
        relayer = network.wallet()
        save_keystore(relayer, folder / "relayer.json")
        self.wallets = {w.address: w for w in (network.wallet() for _ in range(SEATS + 1))}
        for wallet in self.wallets.values():
            Computer(network, wallet, {}).register()
        self.requester = Requester(network, network.wallet())
        offer = {"committee": SEATS + 1, "rewarded": 5, "windows": {"respond": 5000}}
        self.jobs = [self.requester.request(Task("any"), **offer).id for _ in range(JOBS)]
        self.messages = {}  # by job and seat
        for job in self.jobs:
            self.requester.draw(job)
            for seat, result in enumerate(random.Random(job).sample(RESULTS, SEATS)):
                answer = SealedResponse(HeldSeat(network, self._wallet(job, seat), job), result)
                self.messages[job, seat] = answer.addressed_to(relayer.address)

    def trial(self, name, answer, **settings):
        """What the observer makes of each good and each bad set, after `answer` has sent all."""
        network, database = self.network, self.folder / f"{name}.sqlite"
        files = {"keystore": "relayer.json", "deployment": network.deployment_path}
        settings |= files | {"database": database, "rpc_urls": [network.rpc_url]}
        settings |= {"in_flight": JOBS, "poll": 0.2}
        snapshot, base_fee = network.node.request("evm_snapshot"), network.node.base_fee()
        try:
            with RelayerProcess(self.folder, name, **settings) as relayer:
                answer(self, relayer.url)
                waiting = _file(database)
                for job in self.jobs:
                    decline = network.calls.decline(network.ledger.job(job), SEATS)
                    network.send(self._wallet(job, SEATS), decline)
                eventually(lambda: self._have_landed(SEATS))
                eventually(lambda: relayer.get("/v1/status").json()["queue"] == 0)
            seats = {message.nullifier: seat for (_, seat), message in self.messages.items()}
            return observe(self.requester, network.ledger, database, waiting, seats)
        finally:
            network.node.request("anvil_dropAllTransactions")  # or the last may be mined again
            network.node.request("evm_revert", [snapshot])
            network.node.request("anvil_setNextBlockBaseFeePerGas", [hex(base_fee)])

    def in_order(self, url):
        """With no delay at all: each seat sends once the one before has been accepted."""
        relayers = Relayers(url, max_delay=0)
        with ThreadPoolExecutor(4) as pool:
            for seat in range(SEATS):
                list(pool.map(self._sender(relayers, seat), self.jobs))

    def after_delays(self, url):
        """The seats are ready 10 ms apart, and each waits for up to five seconds."""
        relayers, everyone = Relayers(url, max_delay=5), threading.Barrier(JOBS * SEATS)

        def answer(job, seat):
            everyone.wait()
            time.sleep(0.01 * seat)
            self._sender(relayers, seat)(job)

        with ThreadPoolExecutor(JOBS * SEATS) as pool:
            list(pool.map(answer, *zip(*self.messages, strict=True)))

    def one_by_one(self, url):
        """For a relayer that holds nothing back: each seat's response is mined before the next."""
        relayers = Relayers(url, max_delay=0)
        with ThreadPoolExecutor(4) as pool:
            for seat in range(SEATS):
                list(pool.map(self._sender(relayers, seat), self.jobs))
                eventually(lambda seat=seat: self._have_landed(seat + 1))

    def _sender(self, relayers, seat):
        return lambda job: hand_over(relayers, lambda _: self.messages[job, seat])

    def _have_landed(self, count):
        self.network.sync()
        return all(len(self.network.ledger.job(job).responses) == count for job in self.jobs)

    def _wallet(self, job, seat):
        return self.wallets[self.network.ledger.job(job).seats[seat].address]


def _file(database):
    """Under a read lock, so that no write is caught half done."""
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        connection.execute("BEGIN").execute("SELECT count(*) FROM messages").fetchall()
        return database.read_bytes()


def _saved(keys, folder):
    shutil.copytree(keys.files.directory, folder)
    for size in ("job", "pool"):
        key = keys.verification_key(size).to_snarkjs()
        (folder / f"{size}.vkey.json").write_text(json.dumps(key))
    Manifest.record(folder, keys.files.hashes)
    return Keys.load(folder)
