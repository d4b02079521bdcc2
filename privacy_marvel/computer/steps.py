"""A staked worker, one protocol step at a time."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

from privacy_marvel.chain.ledger.records import ComputerRecord, JobRecord, Status
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.computer.cohorts import Cohorts
from privacy_marvel.computer.delivery import SealedResponse
from privacy_marvel.computer.departure import ByHand
from privacy_marvel.computer.disputes import Finding
from privacy_marvel.computer.funds import spare_slots
from privacy_marvel.computer.policy import Policy
from privacy_marvel.computer.seat import Answer, HeldSeat, envelope_secret
from privacy_marvel.computer.settling import SettlingSteps
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.computer.transfers import Transfers, discard_files
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.envelopes import prove_opening
from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import InputError, MarvelError, WrongStep
from privacy_marvel.inputs import parse_address, parse_amount
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.protocol.anonymity import SMALLEST_SAFE_SET, smallest_hiding_set
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.relay import Undelivered
from privacy_marvel.tasks.description import DEFAULT_MEMORY_LIMIT
from privacy_marvel.tasks.runner import PausingRunner
from privacy_marvel.wallet import Wallet

Outcome = Literal["responded", "abstained", "declined"]

_MOST_LAPSES = 16  # beyond them, time frees the stake at no cost
_log = logging.getLogger(__name__)


class ComputerSteps(SettlingSteps):
    """What a computer can do by hand. The daemon takes the same steps when they are due."""

    def __init__(
        self,
        network: Network,
        wallet: Wallet,
        tasks: Mapping[str, Callable[..., Any]] | None = None,
        *,
        executor: Executor | None = None,
        time_limit: float = 60,
        memory_limit: int = DEFAULT_MEMORY_LIMIT,
        cost: int | str = 0,
        min_hiding_set: int = SMALLEST_SAFE_SET,
        public_jobs: bool = True,
        noisy_minority: bool | None = None,
        wasm: bool = True,
        requesters: Iterable[str] | None = None,
        max_cohorts: int | None = None,
        min_claim_set: int | None = None,
        allow_no_proxy: bool | None = None,
    ) -> None:
        runner = PausingRunner(tasks, executor, time_limit, memory_limit=memory_limit)
        is_local = network.node.is_local
        policy = Policy(
            cost=parse_amount(cost),
            min_hiding_set=min_hiding_set,
            public_jobs=public_jobs and not runner.private,
            base_fee=network.node.base_fee,
            profile=lambda: profile_of(network.node),
            noisy_minority=is_local if noisy_minority is None else noisy_minority,
            requesters=_as_requesters(requesters),
        )
        if max_cohorts is None:
            max_cohorts = 1 if any(mark.is_declared for mark in runner.private.values()) else None
        if min_claim_set is None:
            min_claim_set = max(1, min(min_hiding_set, 2) if is_local else min_hiding_set)
        for name, count in (("max_cohorts", max_cohorts), ("min_claim_set", min_claim_set)):
            if count is not None and as_integer(count, f"`{name}`") < 1:
                raise InputError(f"`{name}` must be at least 1, not {count}.")
        super().__init__(network, wallet, min_claim_set)
        self._lapses = 0
        has_proxy = network.relayers is not None and network.relayers.has_proxy
        lacks_proxy = not (has_proxy or (is_local if allow_no_proxy is None else allow_no_proxy))
        cohorts = Cohorts(
            network.ledger, self.address, self._held, policy, runner.private, max_cohorts
        )
        self._task_runner = TaskRunner(
            network, runner, policy, cohorts, wasm, lacks_proxy, self._transfers
        )

    # Membership

    def register(self) -> None:
        """Puts down the deployment's stake and joins the draws."""
        network = self._network
        reg_id = self._notes.after(0).commitment(network.deployment.scheme)
        self._send(network.calls.register(reg_id, public_key(self._envelope_secret)))

    def leave(self) -> None:
        """Stops being drawn, and gives up all reputation. Seats already held must be served."""
        self._send(self._network.calls.leave())

    def withdraw(self) -> None:
        """Takes the stake back, once the jobs requested before `leave` can slash nobody."""
        record = self._network.ledger.computers.get(self.address)
        was_leaving = record is not None and record.status == "leaving"
        while True:
            try:
                self._send(self._network.calls.withdraw())
            except Reverted as refusal:
                if refusal.name == "StakeHeld" and self._lapse_if_harmless(refusal.values["job"]):
                    continue
                # This computer's daemon may have been quicker.
                if not (was_leaving and self._was_overtaken(lambda: self.standing == "left")):
                    raise
            return

    def excuse(self) -> None:
        """Keeps the stake from every job requested so far, in one transaction.

        The computer keeps its reputation and may serve the seats that it holds. It is not drawn
        until it has rested for the deployment's `rest` blocks and resumes.
        """
        self._check_can_rest()
        if self.standing == "resting":
            raise WrongStep("This computer is resting already, so no job can slash it.")
        self._send(replace(self._network.calls.excuse(), spare_slots=spare_slots(self._network)))

    def resume(self) -> None:
        """Joins the draws again, once the rest that `excuse` began is over."""
        self._check_can_rest()
        self._send(replace(self._network.calls.resume(), spare_slots=spare_slots(self._network)))

    @property
    def standing(self) -> Status | Literal["unregistered"]:
        record = self._registration
        return record.status if record else "unregistered"

    @property
    def reputation(self) -> float:
        """One point for registering, and one for each good result. A rest does not lower it."""
        if (record := self._registration) is None:
            return 0.0
        return (record.parked if record.status == "resting" else record.weight) / UNIT

    def jobs(self) -> list[Job]:
        """The jobs that drew this computer, oldest first."""
        self._network.sync()
        return [Job(self._network, job) for job in self._network.ledger.seats_of(self.address)]

    # Responding

    def respond(self, job: Job | int) -> Outcome:
        """Computes, and returns once the chain has the answer.

        It abstains if the task is unknown, fails, runs too long or is not worth it, and declines
        if no relayer carries the response. Neither costs the stake. On a live chain, it waits for
        as long as the daemon would if the task states a time limit or reads private data.

        A large job takes its response only once the requester has accepted the uploads. Where
        blocks come on demand, this returns after the upload, and a thread sends the response.
        """
        return self._take_part(job, abstains=False)

    def abstain(self, job: Job | int) -> Outcome:
        """Responds without a result. Only those who hold the job's key can tell."""
        return self._take_part(job, abstains=True)

    def decline(self, job: Job | int) -> None:
        """Gives up the seat in the open, from this computer's own account."""
        seat = self._seat(job)
        self._send(self._network.calls.decline(seat.job, seat.index))

    def hiding_set(self, job: Job | int) -> int:
        """Among how many responses this computer's hides; before a verdict, at the least."""
        seat = self._seat(job)
        record = seat.job
        if record.terms.public or not (record.envelopes or record.is_final):
            return smallest_hiding_set(record.terms)
        if not record.shows_good_seats:
            return len(record.responses)
        return len(record.good) if seat.is_good else len(record.responses) - len(record.good)

    # Disputes

    def check_reveal(self, job: Job | int) -> Finding:
        """Opens this seat's envelope and rates the job again. Nothing is sent."""
        seat = self._seat(job)
        return seat.find_faults().finding(seat.job)

    def contest(self, job: Job | int) -> bool:
        """Contests the reveal if it is wrong or junk, and says whether it was.

        Contesting a wrong good set wins the bounty, and makes the results public, though not their
        authors. Contesting a false root or a junk envelope shows no result.
        """
        seat, calls = self._seat(job), self._network.calls
        faults = seat.find_faults()
        finding, remedy = faults.finding(seat.job), faults.remedy(seat.job)

        def is_done(record: JobRecord) -> bool:
            return faults.remedy(record) != remedy

        if remedy == "root":
            self._take(lambda: seat.job, calls.contest_root, is_done)
        elif remedy and (envelopes := seat.job.envelopes):
            context, junk = seat.job.ref.context, remedy == "envelope"
            opening = prove_opening(context, envelopes, seat.index, self._envelope_secret)
            self._take(
                lambda: seat.job,
                lambda record: calls.contest(record, seat.index, opening, junk=junk),
                is_done,
            )
        return finding != "right"

    @property
    def _registration(self) -> ComputerRecord | None:
        self._network.sync()
        return self._network.ledger.computers.get(self.address)

    @property
    def _envelope_secret(self) -> int:
        return envelope_secret(self._network, self._wallet)

    def _check_can_rest(self) -> None:
        if self._network.deployment.version == 1:
            raise WrongStep(
                "This deployment has version 1 of the contracts, in which a computer cannot excuse "
                "itself or resume. Decline each seat, or leave."
            )

    def _lapse_if_harmless(self, job: int) -> bool:
        """The registry counts a job as open until it is told that the job can slash nobody."""
        record = self._watch(job)
        if self._lapses == _MOST_LAPSES or not record().can_lapse(self._network.ledger.head + 1):
            return False
        self._lapse(record)
        self._lapses += 1
        return True

    def _transfers(self, job: int, is_private: bool) -> Transfers:
        return Transfers(self._network, self._wallet, self._held(job), is_private)

    def _take_part(self, job: Job | int, *, abstains: bool) -> Outcome:
        seat, network = self._seat(job), self._network
        network.wait_until(lambda: seat.job.phase != "sharing")
        if seat.job.phase != "uploading":
            return self._respond(seat, abstains)
        turn = ByHand(network, self._task_runner, seat)
        turn.upload(answer := turn.compute(abstains))
        if not network.node.mines_on_demand:
            return self._respond(seat, abstains)
        # Its caller may well be the one to accept the uploads.
        threading.Thread(target=self._respond_later, args=(seat, abstains), daemon=True).start()
        return "abstained" if answer is None else "responded"

    def _respond(self, seat: HeldSeat, abstains: bool) -> Outcome:
        self._network.wait_until(lambda: not seat.job.is_preparing)
        self._check_unanswered(seat)
        turn = ByHand(self._network, self._task_runner, seat)
        outcome = self._answer(seat, turn.compute(abstains), turn.order.is_private)
        discard_files(self._network, self.address, seat.job.id.__eq__)
        return outcome

    def _respond_later(self, seat: HeldSeat, abstains: bool) -> None:
        try:
            self._respond(seat, abstains)
        except MarvelError as failure:
            _log.warning("Job %d: no response was sent. %s", seat.job.id, failure)

    def _check_unanswered(self, seat: HeldSeat) -> None:
        if seat.has_responded or seat.index in seat.job.declined:
            raise WrongStep(f"This computer has answered job {seat.job.id} already.")
        if self._network.next_block > seat.job.deadline or seat.job.phase != "drawn":
            raise WrongStep(f"Job {seat.job.id} takes no more responses.")

    def _answer(self, seat: HeldSeat, answer: Answer | None, is_private: bool) -> Outcome:
        try:
            self._delivery.respond(SealedResponse(seat, answer, is_private=is_private))
        except Undelivered as failure:
            if seat.job.is_later_round:
                raise  # it has no duty, and a decline would show who is missing
            _log.warning("Declining job %d. %s", seat.job.id, failure)
            self.decline(seat.job.id)
            return "declined"
        return "abstained" if answer is None else "responded"


def _as_requesters(addresses: Iterable[str] | None) -> frozenset[str] | None:
    if addresses is None:
        return None
    listed = [addresses] if isinstance(addresses, str) else addresses
    return frozenset(parse_address(address, "A requester") for address in listed)
