"""An anvil whose accounts cost nothing to make or to send from, and whose wei can be counted."""

from collections import Counter
from contextlib import contextmanager

from eth_keys import keys
from eth_utils import to_checksum_address
from web3._utils.method_formatters import receipt_formatter

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Contract, creation
from privacy_marvel.chain.node import RpcError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.crypto.field import words
from privacy_marvel.protocol.rules import MAX_GAS
from privacy_marvel.protocol.terms import ETHER
from tests.support.local_chain import to_rpc
from tests.support.snapshots import revert

BURN = to_checksum_address("dead".zfill(40))
GWEI = 10**9  # anvil's first base fee, which only falls
FUNDS = 10**6 * ETHER


class Chain:
    def __init__(self, node):
        self.node = node
        self.keys = {}  # the private key of each account that `account` made
        self.watched = [BURN]  # whose balances `payments` compares
        self.gas_paid = Counter()
        self.coded = set()  # accounts that were given code
        self._count = 0
        node.request("anvil_autoImpersonateAccount", [True])
        node.request("anvil_setBlockTimestampInterval", [1])

    def next_secret(self):
        """Small, so that multiplying by it is quick, and the same on every run."""
        self._count += 1
        return 1000 + self._count

    def account(self):
        key = keys.PrivateKey(words(self.next_secret()))
        address = key.public_key.to_checksum_address()
        self.keys[address] = key
        self.watched.append(address)
        self.fund(address)
        return address

    def fund(self, address):
        self.node.request("anvil_setBalance", [address, hex(FUNDS)])

    def sign(self, address, digest):
        signature = self.keys[address].sign_msg_hash(digest)
        return words(signature.r, signature.s) + bytes([27 + signature.v])

    def try_out(self, call, sender, tip=0, gas=MAX_GAS):
        """What the call would return in the next block. Raises Reverted."""
        transaction = _transaction(call, sender, tip, gas)
        try:
            returned = self.node.request("eth_call", [transaction, "pending"])
        except RpcError as error:
            raise reverts.from_rpc(error) or error from None
        return bytes.fromhex(returned[2:])

    def transact(self, call, sender, tip=0, gas=MAX_GAS):
        """Mines one block, within a transaction's gas limit. A refused call mines nothing."""
        self.try_out(call, sender, tip, gas)
        mined = self.node.request("eth_sendTransactionSync", [_transaction(call, sender, tip, gas)])
        return self._booked(Receipt.of(receipt_formatter(mined), call.step), sender)

    def transact_all(self, calls, gas=1_000_000):
        """Mines (call, sender) pairs in order, in as few blocks as they fit."""
        self.node.request("evm_setAutomine", [False])
        try:
            receipts, room = [], self.node.block().gas_limit // 2 // gas
            for start in range(0, len(calls), room):
                receipts += self._mine_together(calls[start : start + room], gas)
            return receipts
        finally:
            self.node.request("evm_setAutomine", [True])

    def create(self, artifact, *args):
        receipt = self.transact(creation(artifact, *args), self.account())
        address = receipt.created
        self.watched.append(address)
        return Contract(self.node, artifact, address)

    def set_code(self, address, code):
        """The account keeps its key, as under EIP-7702."""
        self.coded.add(address)
        self.node.request("anvil_setCode", [address, "0x" + code.hex()])

    def slots_read(self, call):
        """Finds storage without knowing its layout."""
        found = self.node.request("eth_createAccessList", [to_rpc(call, self.watched[1]), "latest"])
        return [int(slot, 16) for each in found["accessList"] for slot in each["storageKeys"]]

    def trace(self, call, sender, tracer, **options):
        how = {"tracer": tracer, "tracerConfig": options}
        return self.node.request("debug_traceCall", [to_rpc(call, sender), "latest", how])

    def load(self, contract, slot):
        return int(
            self.node.request("eth_getStorageAt", [contract.address, hex(slot), "latest"]), 16
        )

    def store(self, contract, slot, value):
        """Stands in for a history that would take too long to play."""
        self.node.request(
            "anvil_setStorageAt", [contract.address, hex(slot), "0x" + words(value).hex()]
        )

    def go_to(self, block):
        """Makes `block` the next one, unless it has passed."""
        self.node.mine(block - 1 - self.node.block_number())

    def set_proposer(self, address):
        self.node.request("anvil_setCoinbase", [address])

    def set_base_fee(self, wei):
        """For the next block."""
        self.node.request("anvil_setNextBlockBaseFeePerGas", [hex(wei)])

    @contextmanager
    def fork(self):
        """All that happens inside is undone."""
        saved = (self._count, list(self.watched), self.gas_paid.copy())
        # A snapshot covers neither of these.
        proposer, base_fee = self.node.request("eth_coinbase"), self.node.block("pending").base_fee
        snapshot = self.node.request("evm_snapshot")
        try:
            yield
        finally:
            revert(self.node, snapshot)
            self.set_proposer(proposer)
            self.set_base_fee(base_fee)
            self._count, self.watched, self.gas_paid = saved

    @contextmanager
    def payments(self):
        """Yields a dict that ends with each party's gain or loss, gas aside. They add up to 0."""
        before, changes = self._wealth(), {}
        yield changes
        for address, wealth in self._wealth().items():
            if change := wealth - before.get(address, FUNDS if address in self.keys else 0):
                changes[address] = change
        assert sum(changes.values()) == 0

    def _wealth(self):
        return {a: self.node.balance(a) + self.gas_paid[a] for a in self.watched}

    def _mine_together(self, calls, gas):
        hashes = [
            self.node.request(
                "eth_sendTransaction", [_transaction(call, sender, len(calls) - i, gas)]
            )
            for i, (call, sender) in enumerate(calls)  # falling tips keep the order
        ]
        self.node.mine()
        return [
            self._booked(self.node.receipt(transaction, call.step), sender)
            for transaction, (call, sender) in zip(hashes, calls, strict=True)
        ]

    def _booked(self, receipt, sender):
        assert receipt.succeeded
        self.gas_paid[sender] += receipt.fee
        return receipt


def _transaction(call, sender, tip, gas):
    fees = {"maxFeePerGas": hex(10_000 * GWEI), "maxPriorityFeePerGas": hex(tip)}
    return to_rpc(call, sender) | fees | {"gas": hex(gas)}
