"""The benchmark's job, run on the contract tests' chain, with the gas of each step written down."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from eth_account import Account

from privacy_marvel.chain.deployment.beacons import BeaconSettings
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.tasks import Task
from privacy_marvel.zk import Keys, Prover
from tests.contracts.actors import RIGHT, WRONG
from tests.contracts.harness import World, terms_of
from tests.contracts.trapdoor import TrapdoorProver
from tests.support.drand import time_of

REGISTERED = 100
LARGEST_BATCH = 50
OWN_STEPS = ("request", "draw", "reveal", "finalize", "close", "sweep")  # the requester's
DRAND_ROUND = 1_000_000  # one of those recorded
TASK = Task("count-primes", {"below": 1_000_000}).encode()


def job_terms(committee: int = 10, **fields: Any) -> Terms:
    """Half the committee is rewarded, and a result has 32 bytes."""
    return terms_of(committee, -(-committee // 2), format=VectorFormat(4, 64), **fields)


@dataclass(frozen=True)
class Bill:
    """The gas of each transaction, by step."""

    steps: dict[str, list[int]]
    fees: int = 0  # that the job paid to others, in gas at the price of each one's block

    def of(self, *steps: str) -> int:
        return sum(sum(self.steps.get(step, ())) for step in steps)

    @property
    def total(self) -> int:
        return self.of(*self.steps)

    @property
    def requester_pays(self) -> int:
        """Beside the rewards, in gas."""
        return self.of(*OWN_STEPS) + self.fees


class Scene(World):
    def __init__(self, node: Node, prover: Any) -> None:
        self._receipts: list[Receipt] = []
        self._fees = 0
        super().__init__(node, prover)
        # anvil's own proposer is the zero address, which is cheaper to store than a real one.
        self.set_proposer(self.account())

    @classmethod
    @contextmanager
    def open(cls, *, real_proofs: bool = False) -> Iterator["Scene"]:
        with anvil(timestamp=time_of(DRAND_ROUND) - 86_400) as url, Node(url) as node:
            real = Prover(Keys.development())
            yield cls(node, real if real_proofs else TrapdoorProver(node, "poseidon"))

    def transact(self, *args: Any, **options: Any) -> Receipt:
        self._receipts.append(super().transact(*args, **options))
        return self._receipts[-1]

    def transact_all(self, *args: Any, **options: Any) -> list[Receipt]:
        receipts = super().transact_all(*args, **options)
        self._receipts += receipts
        return receipts

    def respond(self, job: JobRecord, results: Any) -> Receipt:
        before = self.node.balance(job.ref.contract)
        receipt: Receipt = super().respond(job, results)
        self._add_fee(before - self.node.balance(job.ref.contract), receipt)
        return receipt

    def relay(self, *messages: Any, sender: str | None = None) -> Receipt:
        receipt: Receipt = super().relay(*messages, sender=sender)
        for event in self.deployment.events(receipt) if receipt.step != "respond" else ():
            self._add_fee(event.args["amount"] if event.name == "RelayerPaid" else 0, receipt)
        return receipt

    def _add_fee(self, wei: int, receipt: Receipt) -> None:
        self._fees += wei // self.node.block(receipt.block).base_fee

    def bill(self, action: Callable[[], object]) -> Bill:
        self._receipts, self._fees = [], 0
        action()
        steps = defaultdict(list)
        for receipt in self._receipts:
            steps[receipt.step].append(receipt.gas_used)
        return Bill(dict(steps), self._fees)

    def quote(self, action: Callable[[], object]) -> Bill:
        """The bill for `action`, which is then undone."""
        with self.fork():
            return self.bill(action)

    def redeploy(self, beacon: str | BeaconSettings) -> dict[str, int]:
        """Moves to a new deployment, and returns the gas of each of its contracts."""
        account = Account.from_key(self.keys[self.account()].to_bytes())
        self.deployment = deploy(
            Sender(self.node, account), self.prover.keys, self.parameters, beacon
        )
        self.calls = Calls(self.node, self.deployment)
        self.ledger = Ledger(self.node, self.deployment)
        return {
            name: self.node.receipt(made.transaction, "deploy").gas_used
            for name, made in self.deployment.creations.items()
        }

    def request_call(self, terms: Terms, task: bytes = TASK) -> Any:
        return super().request_call(terms, task)

    def round_call(self, cohort: int, terms: Terms, task: bytes = TASK) -> Any:
        return super().round_call(cohort, terms, task)

    def answered(
        self, terms: Terms, batch: int = LARGEST_BATCH, first: JobRecord | None = None
    ) -> JobRecord:
        """A new job, or round after `first`. Every seat has responded, a fifth wrongly."""
        job = self.request_round(first, terms) if first else self.request(terms)
        self.advance(job, "drawn")
        for seats in _batches(range(terms.committee), batch):
            self.respond(job, {seat: WRONG if seat % 5 == 4 else RIGHT for seat in seats})
        return job

    def whole_job(
        self,
        terms: Terms,
        *,
        batch: int = LARGEST_BATCH,
        releases: bool = False,
        first: JobRecord | None = None,
    ) -> JobRecord:
        job: JobRecord = self.advance(self.answered(terms, batch, first), "closed")
        if not terms.public:
            good = self.good_seats(job)
            for seats in _batches(good, batch):
                self._collect(job, seats)
            others = [seat for seat in range(terms.committee) if releases and seat not in good]
            for seats in _batches(others, batch):
                self.release(job, *seats)
        if job.needs_sweep or not job.is_final or len(job.good) != terms.rewarded:
            raise RuntimeError("The benchmark's job did not end with a full good set.")
        return job

    def _collect(self, job: JobRecord, seats: Sequence[int]) -> None:
        if job.terms.pooled:
            self.relay(*(self.reward_claim(job, seat) for seat in seats))
            if job.earns_reputation:
                self.relay(*(self.reputation_claim(job, seat) for seat in seats))
        else:
            self.claim(job, *seats)


def _batches(seats: Sequence[int], size: int) -> list[Sequence[int]]:
    return [seats[start : start + size] for start in range(0, len(seats), size)]
