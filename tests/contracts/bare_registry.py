"""A Registry whose job contracts the test plays, beside a model of what it should hold."""

import eth_abi

from privacy_marvel.artifacts import load_contract
from privacy_marvel.crypto.curve import GENERATOR
from privacy_marvel.protocol.reputation import UNIT
from tools.solidity import compile_contract

STAKE = 10**17


class BareRegistry:
    def __init__(self, chain, max_points=0):
        self.chain = chain
        self._jobs = chain.create(compile_contract("tests/solidity/Multicall.sol", "Multicall"))
        protocol = [self._jobs.address] * 3
        self.contract = chain.create(load_contract("Registry"), STAKE, *protocol, max_points, 0)
        self.accounts, self.weights, self.reg_ids = [], [], []  # by member number, less one

    def run(self, *calls):
        """Each call is (function, *arguments). All go in one transaction."""
        return self.chain.transact(self.bundle(*calls), self.chain.anyone)

    def ask(self, *calls):
        """What the calls would return."""
        returned = self.chain.try_out(self.bundle(*calls), self.chain.anyone)
        return eth_abi.decode(["bytes[]"], returned)[0]

    def register(self, *points):
        """A computer for each reputation given."""
        first, calls = len(self.accounts), []
        for member in range(first, first + len(points)):
            self.accounts.append(self.chain.account())
            self.weights.append(UNIT)
            self.reg_ids.append(member)
            call = self.contract.call("register", member, GENERATOR, value=STAKE)
            calls.append((call, self.accounts[-1]))
        self.chain.transact_all(calls, gas=600_000)
        self.credit(*(i for i, count in enumerate(points, first) for _ in range(count - 1)))

    def credit(self, *indices):
        for start in range(0, len(indices), 500):
            self.run(*(("credit", self.accounts[index]) for index in indices[start : start + 500]))
        for index in indices:
            self.weights[index] += UNIT if self.weights[index] else 0

    def replace_reg_id(self, index, reg_id):
        if self.weights[index]:
            self.reg_ids[index] = reg_id
        return self.run(replacement(index, reg_id))

    def leave(self, index):
        self.chain.transact(self.contract.call("deregister"), self.accounts[index])
        self.weights[index] = 0

    def slash(self, index):
        self.run(("slash", index + 1, self.chain.anyone))
        self.weights[index] = 0

    def open_job(self, committee=1):
        """Its id, and the height of the tree."""
        opened = eth_abi.decode(["uint32", "uint8"], self.ask(("openJob", committee, 0))[0])
        self.run(("openJob", committee, 0))
        return opened

    def committees(self, seeds, committee):
        """The indices that a new job for each seed would draw."""
        job, height = eth_abi.decode(["uint32", "uint8"], self.ask(("openJob", committee, 0))[0])
        calls = [
            call
            for later, seed in enumerate(seeds, job)
            for call in (("openJob", committee, 0), ("draw", later, height, seed, committee))
        ]
        return [indices(returned) for returned in self.ask(*calls)[1::2]]

    def weights_on_chain(self):
        returned = self.ask(*(("weightOf", account) for account in self.accounts))
        return [int.from_bytes(word) for word in returned]

    def bundle(self, *calls):
        encoded = {key: self.contract.call(*call).data for key, call in _unique(calls).items()}
        return self._jobs.call("run", self.contract.address, [encoded[repr(c)] for c in calls])


def replacement(index, reg_id):
    """The call that gives a computer a new regID."""
    return ("settle", [index + 1], [reg_id], False)


def indices(drawn):
    return [member - 1 for member in eth_abi.decode(["uint32[]"], drawn)[0]]


def _unique(calls):
    return {repr(call): call for call in calls}
