"""The cast, and the one way in which any of them takes a step."""

import random
from collections import Counter
from contextlib import contextmanager

from privacy_marvel.chain.reverts import Reverted
from tests.contracts.harness import World
from tests.contracts.trapdoor import TrapdoorProver
from tests.fuzz.audit import Audit, helper_contract
from tests.fuzz.books import Books
from tests.fuzz.invariants import Broken, Invariant
from tests.fuzz.quick import quick_node

HONEST, LAZY, HOSTILE = 5, 3, 3
TRICKS = 3  # of HostileAccount
DILIGENCE = 0.8  # how often one who is not honest does its part
OUT_OF_TURN = 0.04  # how often a step that must be refused is tried


class Stage(World):
    """Anyone may be computer, requester, relayer, payee and proposer, all at once."""

    @classmethod
    @contextmanager
    def start(cls, seed):
        with quick_node() as node:
            yield cls(node, seed)

    def __init__(self, node, seed):
        super().__init__(node, TrapdoorProver(node, "poseidon"))
        self.random = random.Random(seed)
        self.honest, self.lazy, self.hostile = (
            [self.account() for _ in range(count)] for count in (HONEST, LAZY, HOSTILE)
        )
        artifact = helper_contract("HostileAccount")
        self.contracts = [self.create(artifact, trick).address for trick in range(TRICKS)]
        for address in self.contracts:
            self.fund(address)
        self.hostile += self.contracts
        self.everyone = self.honest + self.lazy + self.hostile
        self.choose_proposer()
        self.books = Books(self, self.honest)
        self.audit = Audit(self, self.books, self.everyone)
        self.ledger.sync()

        self.accepted, self.refused = Counter(), Counter()
        self.answered = {}  # by job id: each seat that responded, and the regID2 that it sent
        self.copies = set()  # (address, regID) where the address does not know the note
        self.lies = {}  # by job id: whether the verdict was false, and the seats with junk
        self.probing = False  # only steps that must be refused are tried, and by everyone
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

    def bothers(self, address, *duty):
        """Decided once for each duty, or sooner or later everyone would."""
        if address in self.honest or self.probing:
            return True
        return self._whims.setdefault((address, *duty), self.chance(DILIGENCE))

    def choose_proposer(self):
        self.proposer = self.pick()
        self.set_proposer(self.proposer)

    def wait(self, until):
        self.go_to(until)
        self.ledger.sync()

    def worth_trying(self, allowed):
        return not allowed if self.probing else allowed or self.chance(OUT_OF_TURN)

    def step(self, kind, allowed, sender, call, messages=()):
        """The contracts must take the call if and only if it is `allowed`. Returns that."""
        refusal = None if allowed else self._refusal(call, sender)
        if refusal:
            self.refused[kind] += 1
            return False
        try:
            receipt = self.send(call, sender)
        except AssertionError:
            detail = f"{kind} failed in block {self.block}: {self._refusal(call, sender)}"
            raise Broken(Invariant.EVERY_JOB_CAN_END, detail) from None
        # A step out of turn is booked too, so that the harm that it does is named first.
        self.books.enter(receipt, sender, call.value, messages)
        self.audit.run()
        Invariant.NO_STEP_OUT_OF_TURN.check(allowed, f"{kind} was accepted")
        self.accepted[kind] += 1
        return True

    def carry(self, kind, allowed, sender, messages):
        return self.step(kind, allowed, sender, self.calls.relay(messages, self.ledger), messages)

    def try_out(self, *_):
        """Left out before a transaction: `step` knows what to expect."""

    def _refusal(self, call, sender):
        try:
            super().try_out(call, sender)
        except Reverted as refusal:
            return refusal
        return None
