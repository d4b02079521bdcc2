"""The steps that anyone may take, whether computer or requester."""

from __future__ import annotations

import operator
import time
from collections.abc import Callable
from functools import partial

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.node import RpcError
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.steps.duties import (
    closes_at,
    needs_notice,
    overdue_at,
    penalty_at,
    sweeps_at,
)
from privacy_marvel.chain.steps.seeds import SeedNotReady
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.errors import WrongStep
from privacy_marvel.inputs import parse_address
from privacy_marvel.network.job import Job
from privacy_marvel.network.network import Network
from privacy_marvel.wallet import Wallet

_TRIES = 4
_BLOCK_PATIENCE = 12.0
_EARLY = ("TooEarly", "WrongPhase", "WrongResponses")
_PENDING_PATIENCE = 90.0  # seconds for a pending block to be mined and confirmed


def deployment_context(network: Network) -> bytes:
    """Keeps the secrets of one phrase apart between chains and deployments."""
    registry = int(network.deployment.addresses["Registry"], 16)
    return keccak(words(network.deployment.chain_id, registry))


class Participant:
    """Each step waits until the chain allows it, and does nothing if someone else has taken it."""

    def __init__(self, network: Network, wallet: Wallet) -> None:
        self._network = network
        self._wallet = wallet

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.address})"

    @property
    def address(self) -> str:
        return self._wallet.address

    def draw(self, job: Job | int) -> None:
        """Draws the committee as soon as the beacon has the seed."""
        record = self._watch(job)
        while record().phase == "requested" and self._can_draw(record()):
            try:
                self._take(record, self._network.calls.draw, lambda r: r.phase != "requested")
            except SeedNotReady:
                self._wait_a_block()
        if not record().seats:
            raise WrongStep(f"Job {record().id} was not drawn in time; `expire` refunds it.")

    def notice(self, job: Job | int) -> None:
        """Starts the grace after which an overdue step is penalised. The job repays the gas.

        It does nothing if the job needs no notice. `expire`, `close`, `slash` and `sweep` give one
        themselves.
        """
        record, network = self._watch(job), self._network

        def is_needless(job: JobRecord) -> bool:
            return not needs_notice(job, network.ledger.head + 1) or job.phase != phase

        phase = record().phase
        network.wait_for_block(lambda: 0 if is_needless(record()) else overdue_at(record()))
        if record().phase != "requested" or network.calls.had_seed(record()):
            self._take(record, network.calls.notice, is_needless)

    def expire(self, job: Job | int) -> None:
        """Refunds a job that nobody drew, or whose requester never shared or accepted its files."""
        record = self._watch(job)

        def can_expire() -> bool:
            return record().phase == "requested" or record().is_preparing

        if can_expire() and record().requester != self.address:
            self.notice(job)
        self._network.wait_for_block(lambda: self._due_at(record()) if can_expire() else 0)
        self._take(record, self._network.calls.expire, lambda r: r.expired)

    def close(self, job: Job | int) -> None:
        """Makes the outcome final, after the contest window or an overdue reveal."""
        record = self._watch(job)
        if record().phase == "requested":
            raise WrongStep(f"Job {record().id} has no committee yet; draw it first.")
        if record().is_preparing:
            raise WrongStep(f"Job {record().id} takes no responses yet; finish it, or expire it.")
        if record().phase == "drawn" and record().requester != self.address:
            self.notice(job)
        self._network.wait_for_block(lambda: 0 if record().is_final else self._due_at(record()))
        self._take(record, self._network.calls.close, lambda r: r.is_final)
        self._compensate(record)

    def slash(self, job: Job | int) -> None:
        """Slashes every seat that let its time and a notice pass. The caller's gas is refunded."""
        record, ledger = self._final_record(job), self._network.ledger

        def at_risk() -> list[int]:
            return record().at_risk(ledger.head + 1)

        self._network.wait_for_block(lambda: overdue_at(record()) if at_risk() else 0)
        if at_risk():
            self.notice(job)
        self._network.wait_for_block(lambda: penalty_at(record()) if at_risk() else 0)
        for seat in at_risk():
            self._slash_seat(record, seat)

    def sweep(self, job: Job | int) -> None:
        """Returns unused fees and rewards to the requester, after the claim window."""
        record, ledger = self._final_record(job), self._network.ledger

        def wait_for(block: Callable[[JobRecord], int]) -> None:
            self._network.wait_for_block(
                lambda: 0 if record().phase == "ended" else block(record())
            )

        wait_for(overdue_at)
        self._lapse(record)
        self.notice(job)
        wait_for(lambda job: sweeps_at(job, ledger.head + 1))
        self._take(record, self._network.calls.sweep, lambda r: r.phase == "ended")

    def collect(self, to: str | None = None) -> int:
        """Fetches payments that this account refused when they were sent. Returns their sum."""
        calls, total = self._network.calls, 0
        for contract in (calls.registry, calls.private_jobs, calls.public_jobs, calls.pools):
            if owed := contract.read("owed", self.address):
                self._send(contract.call("collect", parse_address(to or self.address)))
                total += owed
        return total

    def _watch(self, job: Job | int) -> Callable[[], JobRecord]:
        """A function, since a reorg replaces the record."""
        job_id = operator.index(job)
        self._network.sync()
        return lambda: self._network.ledger.job(job_id)

    def _send(self, call: Call) -> None:
        self._network.send(self._wallet, call)

    def _wait_a_block(self) -> None:
        block = self._network.ledger.head + 2
        self._network.wait_for_block(lambda: block)

    def _take(
        self,
        record: Callable[[], JobRecord],
        build: Callable[[JobRecord], Call],
        done: Callable[[JobRecord], bool],
    ) -> None:
        """A node may revert a step only because it is a block behind, so it gets more tries."""
        for tries_left in reversed(range(_TRIES)):
            if done(record()):
                return
            try:
                self._send(build(record()))
            except Reverted as refusal:
                if self._was_overtaken(lambda: done(record())):
                    return
                early = refusal.name in _EARLY and not self._network.node.mines_on_demand
                if not (early and tries_left and refusal.receipt is None):
                    raise
                head, until = self._network.ledger.head, time.monotonic() + _BLOCK_PATIENCE
                self._network.wait_until(partial(self._has_moved, head, until))
            else:
                return

    def _has_moved(self, head: int, give_up: float) -> bool:
        return self._network.ledger.head > head or time.monotonic() > give_up

    def _was_overtaken(self, done: Callable[[], bool]) -> bool:
        """After a revert: whether someone was quicker, in an unconfirmed or a pending block."""
        network, give_up = self._network, time.monotonic() + _PENDING_PATIENCE
        try:
            count = network.node.find(lambda eth: eth.get_block_transaction_count("pending"))
        except RpcError:  # a node without a pending block cannot have estimated on one
            count = None
        newest = network.node.block_number()
        network.wait_until(lambda: network.ledger.head >= newest)
        if count:
            network.wait_until(lambda: done() or self._has_moved(newest, give_up))
        return done()

    def _compensate(self, record: Callable[[], JobRecord]) -> None:
        while record().owes_compensation:
            self._take(record, self._network.calls.compensate, lambda r: not r.owes_compensation)

    def _slash_seat(self, record: Callable[[], JobRecord], seat: int) -> None:
        calls, ledger = self._network.calls, self._network.ledger
        self._take(
            record, lambda r: calls.slash(r, seat), lambda r: seat not in r.at_risk(ledger.head + 1)
        )

    def _lapse(self, record: Callable[[], JobRecord]) -> None:
        ledger = self._network.ledger
        self._take(record, self._network.calls.lapse, lambda r: not r.can_lapse(ledger.head + 1))

    def _can_draw(self, job: JobRecord) -> bool:
        """A block hash is soon gone, so only the other beacons' seeds are used late."""
        network = self._network
        if network.next_block <= job.deadline:
            return True
        may_be_late = job.has_notices and network.deployment.beacon != "blockhash"
        return may_be_late and network.calls.had_seed(job)

    def _due_at(self, job: JobRecord) -> int:
        """For an expiry or a close. A requester need not wait out the grace before its own loss."""
        if job.requester != self.address or not job.awaits_requester:
            return closes_at(job)
        return 0 if job.is_preparing else overdue_at(job)

    def _final_record(self, job: Job | int) -> Callable[[], JobRecord]:
        record = self._watch(job)
        if not record().is_final:
            raise WrongStep(f"The outcome of job {record().id} is not final; close it first.")
        return record
