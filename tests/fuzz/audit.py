"""After each transaction, the chain is read and compared with the books and the ledger."""

from functools import cache
from itertools import islice
from typing import NamedTuple

from tests.contracts.chain import BURN
from tests.fuzz.invariants import Invariant
from tests.fuzz.model.registry import STAKES
from tools.solidity import compile_contract

PHASES = (None, "requested", "drawn", "revealed", "convicted", "closed", "ended")
PHASES += ("sharing", "uploading")
STATUSES = ("gone", "active", "leaving", "resting")


@cache
def helper_contract(name):
    return compile_contract("tests/solidity/Auditor.sol", name)


class Reading(NamedTuple):
    """As `Auditor.Reading`."""

    registry: tuple
    vaults: list
    accounts: dict  # by address
    jobs: dict  # by id
    pools: dict  # by id


class Audit:
    def __init__(self, world, books, accounts):
        self.world, self.books, self.accounts = world, books, [*accounts, BURN]
        vaults = [vault.address for vault in world.vaults]
        self._auditor = world.create(helper_contract("Auditor"), vaults, self.accounts)
        self._start = {a: world.node.balance(a) + world.gas_paid[a] for a in self.accounts}

    def read(self, jobs):
        """`jobs` must have the id of each that is live."""
        pools = list(self.world.ledger.pools)
        data = self.world.node.returned_by(self._auditor.call("read", jobs, pools))
        # By hand, since a general decoder would take a fifth of each step.
        words = (int.from_bytes(data[at : at + 32]) for at in range(32, len(data), 32))

        def take(count):
            return tuple(islice(words, count))

        def table(keys, width):
            assert take(1) == (len(keys),)
            return {key: take(width) for key in keys}

        registry, vaults, _offsets = take(4), [take(2) for _ in range(4)], take(3)
        return Reading(registry, vaults, table(self.accounts, 4), table(jobs, 3), table(pools, 2))

    def gains(self, chain, address):
        return chain.accounts[address][0] + self.world.gas_paid[address] - self._start[address]

    def compare(self, chain):
        self._holds_what_it_owes(chain)
        weights = [weight for _, _, weight, _ in chain.accounts.values()]
        Invariant.WEIGHTS_ADD_UP.equal(chain.registry[0], sum(weights), "the total weight")
        weights += [computer.parked for computer in self.world.ledger.computers.values()]
        Invariant.WEIGHT_WITHIN_CAP.check(max(weights) <= self.books.registry.cap, weights)
        self._paid_by_the_rules(chain)
        self._ledger_has_computers(chain)
        self._ledger_has_jobs(chain)

    def _holds_what_it_owes(self, chain):
        jobs = [(self.books.jobs[job], balance) for job, (_, _, balance) in chain.jobs.items()]
        staked = sum(status != 0 for _, status, _, _ in chain.accounts.values())
        debts = (
            staked * self.world.parameters.stake,
            sum(balance for job, balance in jobs if not job.terms.public),
            sum(balance for job, balance in jobs if job.terms.public),
            sum(balance for _, balance in chain.pools.values()),
        )
        vaults = zip(self.world.vaults, chain.vaults, debts, strict=True)
        for vault, (balance, held), debt in vaults:
            Invariant.HOLDS_WHAT_IT_OWES.equal(balance, debt + held, vault.artifact.name)
        Invariant.HOLDS_WHAT_IT_OWES.equal(debts[0], self.books.wei[STAKES], "the stakes' sum")
        for job, balance in jobs:
            if job.paid_out:
                Invariant.EVERY_JOB_CAN_END.equal(balance, 0, f"what is left of job {job.id}")

    def _paid_by_the_rules(self, chain):
        equal, wei = Invariant.PAID_BY_THE_RULES.equal, self.books.wei
        for address, (_, status, *rest) in chain.accounts.items():
            member = self.books.registry.current.get(address)
            standing = (member.status, member.weight, member.reg_id) if member else ("gone", 0, 0)
            found = self.gains(chain, address), STATUSES[status], *rest
            equal(found, (wei[address], *standing), address)
        for number, (phase, *rest) in chain.jobs.items():
            job = self.books.jobs[number]
            expected = job.phase, job.deadline, wei[job.held] + wei[job.pot]
            equal((PHASES[phase], *rest), expected, f"job {number}")
        for pool, (_, balance) in chain.pools.items():
            equal(balance, wei["pool", pool], "a pool's balance")

    def _ledger_has_computers(self, chain):
        """The ledger compares its records with storage too, and the books equal the chain."""
        equal, records = Invariant.LEDGER_EQUALS_CHAIN.equal, self.world.ledger.computers
        staked = {a: each for a, each in records.items() if each.status in STATUSES}
        equal(staked.keys(), self.books.registry.current.keys(), "who has a stake")
        fields = ("status", "weight", "reg_id", "left_after", "held_until")
        for address, record in staked.items():
            member = self.books.registry.current[address]
            for name in (*fields, "excused_after", "rest_until"):
                equal(getattr(record, name), getattr(member, name), f"{name} of {address}")
            if member.status == "resting":
                equal(record.parked, member.reputation, f"the parked weight of {address}")
        active = sum(record.status == "active" for record in staked.values())
        equal(chain.registry[1], active, "the number of active computers")

    def _ledger_has_jobs(self, chain):
        equal, ledger = Invariant.LEDGER_EQUALS_CHAIN.equal, self.world.ledger
        records, block = [ledger.job(job) for job in chain.jobs], ledger.head + 1
        for record in records:
            job = self.books.jobs[record.id]
            expected = {
                "holds_stakes": job.can_slash,
                "needs_sweep": not job.paid_out and job.phase == "closed",
                "is_later_round": job.is_later_round,
                "good": job.verdict.good,
                "earns_reputation": job.verdict.earns,
                "struck": job.struck,
            }
            for name in ("phase", "deadline", "grace_end", "horizon", "unclaimed", "rated", "pool"):
                expected[name] = getattr(job, name)
            equal({name: getattr(record, name) for name in expected}, expected, f"job {job.id}")
            equal(record.owes_compensation, job.owes_compensation, f"job {job.id}'s compensation")
            if job.is_final:
                equal(set(record.at_risk(block)), job.at_risk(block), f"at risk in job {job.id}")
        for pool, (size, _) in chain.pools.items():
            equal(size, ledger.pools[pool].size, "a pool's size")
        counts = (
            sum(record.phase == "requested" for record in records),
            min((each.id for each in records if each.holds_stakes), default=len(ledger.jobs) + 1),
        )
        equal(chain.registry[2:], counts, "(pending draws, oldest open job)")
