"""After each transaction, the chain is read and compared with the books and the ledger."""

from functools import cache

from tests.contracts.chain import BURN
from tests.fuzz.books import STAKES
from tests.fuzz.invariants import Invariant
from tools.solidity import compile_contract

PHASES = (None, "requested", "drawn", "revealed", "convicted", "closed", "ended")
STATUSES = {"active": 1, "leaving": 2}


@cache
def helper_contract(name):
    return compile_contract("tests/solidity/Auditor.sol", name)


class Audit:
    def __init__(self, world, books, accounts):
        self.world, self.books, self.accounts = world, books, [*accounts, BURN]
        vaults = [vault.address for vault in world.vaults]
        self._auditor = world.create(helper_contract("Auditor"), vaults, self.accounts)
        self._start = {a: world.node.balance(a) + world.gas_paid[a] for a in self.accounts}
        self.live = {}  # the jobs in which something is left to do, by id
        self._seen = 0

    def run(self):
        ledger = self.world.ledger
        self.live |= {i: ledger.job(i) for i in range(self._seen + 1, len(ledger.jobs) + 1)}
        self._seen = len(ledger.jobs)
        registry, vaults, accounts, jobs, pools = self._auditor.read(
            "read", list(self.live), list(ledger.pools)
        )
        accounts = dict(zip(self.accounts, accounts, strict=True))
        jobs = list(zip(self.live.values(), jobs, strict=True))
        pools = list(zip(ledger.pools.values(), pools, strict=True))

        self._holds_what_it_owes(vaults, accounts, jobs, pools)
        weights = sum(weight for _, _, weight, _ in accounts.values())
        Invariant.WEIGHTS_ADD_UP.equal(registry[0], weights, "the total weight")
        self._ledger_equals_chain(registry, accounts, jobs, pools)
        self._paid_by_the_rules(accounts, jobs, pools)
        self.live = {
            job.id: job
            for job in self.live.values()
            if job.phase != "ended" or job.holds_stakes or job.owes_compensation
        }

    def _holds_what_it_owes(self, vaults, accounts, jobs, pools):
        debts = (
            sum(status != 0 for _, status, _, _ in accounts.values()) * self.world.parameters.stake,
            sum(state[2] for job, state in jobs if not job.terms.public),
            sum(state[2] for job, state in jobs if job.terms.public),
            sum(balance for _, (_, balance) in pools),
        )
        for vault, (balance, held), debt in zip(self.world.vaults, vaults, debts, strict=True):
            Invariant.HOLDS_WHAT_IT_OWES.equal(balance, debt + held, vault.artifact.name)
        Invariant.HOLDS_WHAT_IT_OWES.equal(debts[0], self.books.wei[STAKES], "the stakes' sum")
        for job, (_, _, balance) in jobs:
            if job.phase == "ended":
                Invariant.EVERY_JOB_CAN_END.equal(balance, 0, f"what is left of job {job.id}")

    def _ledger_equals_chain(self, registry, accounts, jobs, pools):
        equal, ledger = Invariant.LEDGER_EQUALS_CHAIN.equal, self.world.ledger
        for address, (_, *state) in accounts.items():
            record, expected = ledger.computers.get(address), [0, 0, 0]
            if record and record.status in STATUSES:
                expected = [STATUSES[record.status], record.weight, record.reg_id]
            equal(state, expected, address)
        for job, (phase, deadline, _) in jobs:
            equal((PHASES[phase], deadline), (job.phase, job.deadline), f"job {job.id}")
        for pool, (size, _) in pools:
            equal(size, pool.size, "a pool's size")
        counts = (
            sum(computer.status == "active" for computer in ledger.computers.values()),
            sum(job.phase == "requested" for job, _ in jobs),
            next((job.id for job, _ in jobs if job.holds_stakes), len(ledger.jobs) + 1),
        )
        equal(registry[1:], counts, "(active computers, pending draws, oldest open job)")

    def _paid_by_the_rules(self, accounts, jobs, pools):
        equal, books = Invariant.PAID_BY_THE_RULES.equal, self.books
        for address, (wealth, _, weight, _) in accounts.items():
            gain = wealth + self.world.gas_paid[address] - self._start[address]
            equal((gain, weight), (books.wei[address], books.weights.get(address, 0)), address)
        for job, (_, _, balance) in jobs:
            equal(balance, books.wei[job.id], f"the balance of job {job.id}")
        for pool, (_, balance) in pools:
            equal(balance, books.wei["pool", pool.ref.id], "a pool's balance")
