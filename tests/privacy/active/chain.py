"""An anvil that counts as a live chain, with a block on every whole second."""

import threading
import time
from dataclasses import replace

from privacy_marvel import Wallet, connect
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.terms import ETHER, Parameters
from tests.support.local_chain import LocalChain

_CHAIN_ID = 424_242
# A short contest window only brings the claims forward.
_PARAMETERS = Parameters(block_time_ms=1000, shortest=replace(Parameters().shortest, contest=5))
_PAST_BLOCKS = 40  # from which a daemon measures the block time


class LiveChain(LocalChain):
    """It mines on demand until `start_clock`, so that setting up is quick."""

    def __init__(self, folder):
        started = anvil(chain_id=_CHAIN_ID, timestamp=int(time.time()) - 3600)
        super().__init__(started.__enter__())
        self.push(started)
        self.path = folder / "deployment.json"

    def deploy_contracts(self):
        self.deploy(_PARAMETERS, "blockhash", path=self.path, allow_development_keys=True)

    def connect(self, urls=None, relayers=(), **options):
        options["allow_development_keys"] = True
        return self.enter_context(connect(self.path, urls or self.url, relayers, **options))

    def wallet(self):
        wallet = Wallet.generate()
        self.node.fund(wallet.address, 100 * ETHER)
        return wallet

    def start_clock(self):
        self.stop_mining()
        now, stop = int(time.time()), threading.Event()
        for timestamp in range(now - _PAST_BLOCKS, now):
            self.node.request("evm_mine", [timestamp])

        def mine():
            while not stop.wait(1.001 - time.time() % 1):
                self.node.request("evm_mine", [int(time.time())])

        miner = threading.Thread(target=mine)
        miner.start()
        self.callback(miner.join)
        self.callback(stop.set)
