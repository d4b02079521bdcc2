"""The chain that the relayer's tests share, with the faults that they inject into it."""

from contextlib import contextmanager

from marvel_relayer.database import journal, queue
from marvel_relayer.service import Relayer
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.relay import wire
from privacy_marvel.wallet import Wallet
from tests.support.relay_scene import GWEI, Scene
from tests.support.relayer_process import eventually, save_keystore
from tests.support.snapshots import revert


class Stage(Scene):
    """A deployment with computers, and no job yet."""

    def __init__(self, url, folder, **options):
        self.wallet = Wallet.generate()
        save_keystore(self.wallet, folder / "keystore.json")
        super().__init__(
            url, folder / "deployment.json", self.wallet.address, computers=5, **options
        )
        self.settings = {
            "keystore": folder / "keystore.json",
            "deployment": self.deployment_file,
            "rpc_urls": [url],
        }

    @contextmanager
    def rolled_back(self):
        snapshot = self.node.request("evm_snapshot")
        try:
            yield
        finally:
            self.drop_pending()
            self.node.request("evm_setAutomine", [True])
            revert(self.node, snapshot)
            self.node.request("anvil_setNextBlockBaseFeePerGas", [hex(GWEI // 2)])  # not restored

    def stop_mining(self):
        self.node.request("evm_setAutomine", [False])

    def pending(self):
        pool = self.node.request("txpool_content")
        return [tx for part in pool.values() for sent in part.values() for tx in sent.values()]

    def drop_pending(self):
        self.node.request("anvil_dropAllTransactions")

    def set_base_fee(self, price):
        self.node.request("anvil_setNextBlockBaseFeePerGas", [hex(price)])
        self.node.mine()

    def mine_without_us(self, blocks):
        """Blocks whose proposers pass over the pending transactions, which stay pending."""
        raws = [
            self.node.request("eth_getRawTransactionByHash", [t["hash"]]) for t in self.pending()
        ]
        self.drop_pending()
        self.node.mine(blocks)
        for raw in raws:
            self.node.request("eth_sendRawTransaction", [raw])

    @contextmanager
    def orphaned(self):
        """The blocks mined inside are then replaced with as many empty ones.

        anvil_reorg is unreliable on a chain that has been through many snapshots.
        """
        snapshot, start = self.node.request("evm_snapshot"), self.node.block_number()
        yield
        depth = self.node.block_number() - start
        revert(self.node, snapshot)
        self.node.mine(depth)

    def set_balance(self, wei=ETHER):
        self.node.request("anvil_setBalance", [self.relayer, hex(wei)])

    def foreign_transfer(self, nonce, price):
        """Someone else uses the relayer's key."""
        fields = {"to": self.requester.address, "gas": 21_000, "chainId": self.node.chain_id}
        fees = {"maxFeePerGas": price, "maxPriorityFeePerGas": price}
        signed = self.wallet.account.sign_transaction({"nonce": nonce, **fields, **fees})
        return self.node.request("eth_sendRawTransaction", [signed.raw_transaction.to_0x_hex()])

    def mine_to_deadline(self, message, left=0):
        self.ledger.sync()
        self.node.mine(self.ledger.deadline(message) - self.ledger.head - left)

    def landed(self, messages):
        self.ledger.sync()
        return all(self.ledger.has_landed(message) for message in messages)

    def mined(self):
        """Every transaction from the relayer's account on the chain, with its receipt."""
        found = []
        for number in range(self.deployment.block, self.node.block_number() + 1):
            block = self.node.request("eth_getBlockByNumber", [hex(number), True])
            ours = [tx for tx in block["transactions"] if tx["from"] == self.relayer.lower()]
            found += [(tx, self.node.receipt(tx["hash"])) for tx in ours]
        return found

    def tariffs(self):
        events = [event for _, receipt in self.mined() for event in self.deployment.events(receipt)]
        return [event.args["amount"] for event in events if event.name == "RelayerPaid"]

    def assert_each_paid_for_once(self, messages):
        """Each has landed, gas was spent on it in one transaction only, and none reverted."""
        assert self.landed(messages)
        mined = self.mined()
        assert all(receipt.succeeded for _, receipt in mined)
        calldata = "".join(tx["input"] for tx, _ in mined)
        assert [calldata.count(f"{m.proof[0]:064x}") for m in messages] == [1] * len(messages)


class World(Stage):
    def __init__(self, url, folder):
        super().__init__(url, folder)
        pooled, closed = self.closed_job(3, 2, pooled=True), self.closed_job(4, 2, declined=True)
        self.reward, self.reputation = self.pool_claims(pooled, 0)
        _, self.other_reputation = self.pool_claims(pooled, 1)
        self.claims = [self.settlement(closed, seat, "claim") for seat in (0, 1)]
        self.release = self.settlement(closed, 2, "release")
        self.open = self.drawn_job(5, 3)
        self.answers = self.responses(self.open)
        # The first seat's nullifier twice more: with another result, and for another relayer.
        self.twin = self.response(self.open, 0, result=8)
        self.rival = self.response(self.open, 0, relayer=self.requester.address)
        self.paying = [*self.answers, *self.claims, self.release, self.reward]
        self.set_base_fee(GWEI // 2)


class Rig(Relayer):
    def put(self, *messages):
        """Straight into the queue, without admission."""
        with self.database.write() as connection:
            assert set(queue.add(connection, messages, 1000)) == {"accepted"}

    def poll(self, times=1):
        for _ in range(times):
            self.dispatcher.poll()
            # anvil answers first, and mines a moment later.
            if self.node.request("anvil_getAutomine"):
                eventually(lambda: not int(self.node.request("txpool_status")["pending"], 16))

    def entry(self, message):
        with self.database.read() as connection:
            return queue.find(connection, wire.message_id(message))

    def states(self, messages):
        return {self.entry(message).state for message in messages}

    def losses(self):
        return [sent.loss for sent in self.transactions()]

    def transactions(self):
        with self.database.read() as connection:
            return journal.unsettled(connection, 0)
