"""The cast, the deployment that a seed picks, and the one way in which anyone takes a step."""

import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

from eth_utils import to_checksum_address

from privacy_marvel.chain.node import NodeUnavailable
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.protocol.rules import GasCosts
from tests.contracts.chain import GWEI
from tests.contracts.harness import PARAMETERS, World
from tests.contracts.trapdoor import TrapdoorProver
from tests.fuzz.audit import Audit, helper_contract
from tests.fuzz.invariants import Broken, Invariant
from tests.fuzz.model.books import Books
from tests.fuzz.model.money import Transaction
from tests.fuzz.promises import Promises
from tests.fuzz.quick import quick_node, stop_block_history

HONEST, LAZY, HOSTILE, UNFUNDED = 5, 3, 3, 3
TRICKS = 3  # of HostileAccount
DILIGENCE = 0.8  # how often one who is not honest does its part
DELAY = 0.15  # how often anyone waits for a notice before it does
OUT_OF_TURN = 0.04  # how often a step that must be refused is tried
SHORTEST_GRACE = 16


def random_parameters(chance):
    grace, gas = chance.randint(SHORTEST_GRACE, 24), GasCosts()
    if chance.random() < 0.5:
        gas = GasCosts(
            compute=chance.randint(50, 250),
            byte=chance.randint(16, 96),
            write=chance.randint(2500, 12_000),
            slot=chance.randint(10_000, 110_000),
            account=chance.randint(10_000, 190_000),
            total_limit=chance.choice([1 << 24, 1 << 26]),
            data_fee=chance.choice([0, 16 * GWEI]),
        )
    return replace(
        PARAMETERS,
        earning_committee=chance.choice([0, 0, 3, 4, 5]),
        max_weight=chance.choice([0, 1, 2, 2, 3]),
        grace=grace,
        horizon=3 * grace + chance.choice([0, 30, 100, 500]),
        rest=chance.randint(1, 60),
        gas=replace(gas, tip=chance.choice([0, GWEI // 10, 2 * GWEI])),
    )


class Stage(World):
    """Anyone may be computer, requester, relayer, payee and proposer, all at once."""

    @classmethod
    @contextmanager
    def start(cls, seed):
        with quick_node() as node:
            stop_block_history(node)
            yield cls(node, seed)

    def __init__(self, node, seed):
        self.random = random.Random(seed)
        super().__init__(node, TrapdoorProver(node, "poseidon"), random_parameters(self.random))
        self.honest, self.lazy, self.hostile = (
            [self.account() for _ in range(count)] for count in (HONEST, LAZY, HOSTILE)
        )
        artifact = helper_contract("HostileAccount")
        self.contracts = [self.create(artifact, trick).address for trick in range(TRICKS)]
        for address in self.contracts:
            self.fund(address)
        self.hostile += self.contracts
        self.everyone = self.honest + self.lazy + self.hostile
        self.unfunded = [to_checksum_address(f"{0xF00D0 + i:040x}") for i in range(UNFUNDED)]
        self.books = Books(self.parameters, self.contracts, self.unfunded)
        self.members = self.books.registry
        self.promises = Promises(self.books, self.honest)
        self.audit = Audit(self, self.books, self.everyone + self.unfunded)
        self.choose_proposer()
        self.reprice(GWEI)
        self.ledger.sync()

        self.accepted, self.refused, self.hazards = Counter(), Counter(), Counter()
        self.live = []  # the jobs in which something is left to do
        self.flood = set()  # the ids of the jobs that the honest do not answer
        self.copies = set()  # (address, regID) where the address does not know the note
        self._only = None
        self._whims = {}

    @property
    def block(self):
        return self.ledger.head + 1

    def pick(self, choices=None):
        return self.random.choice(self.everyone if choices is None else choices)

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, choices):
        """At least one, and mostly few."""
        count = min(self.random.randint(1, len(choices)) for _ in range(2))
        return self.random.sample(list(choices), count)

    def cheats(self, address, probability):
        return address in self.hostile and self.chance(probability)

    def bothers(self, address, job, duty):
        """Decided once for each duty, or sooner or later everyone would."""
        is_honest = address in self.honest
        if self._only:
            return is_honest or self._only == "refused"
        whim = self._whims.setdefault((address, job.id, duty), self.random.random())
        if duty == "respond":
            return job.id not in self.flood and (is_honest or whim < DILIGENCE)
        return (is_honest or whim < DILIGENCE) and bool(whim > DELAY or job.grace_end)

    @contextmanager
    def trying(self, only):
        """Meanwhile, moves try only the steps that are "allowed", or those to be "refused"."""
        self._only = only
        yield
        self._only = None

    def worth_trying(self, allowed):
        if self._only:
            return bool(allowed) == (self._only == "allowed")
        return allowed or self.chance(OUT_OF_TURN)

    def choose_proposer(self):
        self.proposer = self.pick()
        self.set_proposer(self.proposer)

    def reprice(self, base_fee):
        """It stays so, however empty the blocks are."""
        self.base_fee = base_fee
        self.set_base_fee(base_fee)

    def wait(self, until):
        self.go_to(until)
        self.set_base_fee(self.base_fee)
        self._sync()

    def step(self, kind, allowed, sender, call, book=None, *facts, promise=None):
        """The contracts must take the call if and only if it is `allowed`. Returns that.

        `book(transaction, *facts)` then enters it in the model. A refusal breaks `promise`.
        """
        if not allowed and self.refusal(call, sender):
            self.refused[kind] += 1
            return False
        tip = self.pick([0, 0, self.parameters.gas.tip, self.random.randrange(5 * GWEI)])
        try:
            receipt = self.transact(call, sender, tip)
        except AssertionError:
            detail = f"{kind} failed in block {self.block}: {self.refusal(call, sender)}"
            raise Broken(promise or Invariant.EVERY_JOB_CAN_END, detail) from None
        self.gas_paid[self.proposer] -= tip * receipt.gas_used
        self.set_base_fee(self.base_fee)

        events = self.deployment.events(receipt)
        what = (kind, sender, call.value, len(call.data), receipt.block, self.proposer)
        tx = Transaction(*what, self.base_fee, tip, receipt.gas_used, events, gains=0)
        self.promises.check(tx)  # first, so that a step out of turn is named by its harm
        Invariant.NO_STEP_OUT_OF_TURN.check(allowed, f"{kind} was accepted")
        self._account_for(tx, book, facts)
        self.accepted[kind] += 1
        return True

    def carry(self, kind, allowed, sender, messages, *booking):
        return self.step(kind, allowed, sender, self.calls.relay(messages, self.ledger), *booking)

    def try_out(self, *_):
        """Left out before a transaction: `step` knows what to expect."""

    def refusal(self, call, sender):
        try:
            super().try_out(call, sender)
        except Reverted as refusal:
            return refusal
        return None

    def _account_for(self, tx, book, facts):
        self._sync()
        touched = {event.args["job"] for event in tx.events if "job" in event.args}
        chain = self.audit.read(sorted(touched | {job.id for job in self.live}))
        book(tx._replace(gains=self.audit.gains(chain, tx.sender)), *facts)
        for job in touched:
            self.promises.check_bill(self.books.jobs[job])
        self.audit.compare(chain)
        self.live = [job for job in map(self.books.jobs.get, chain.jobs) if job.is_live]

    def _sync(self):
        try:
            self.ledger.sync()
        except NodeUnavailable as gap:
            raise Broken(Invariant.LEDGER_EQUALS_CHAIN, str(gap)) from None
