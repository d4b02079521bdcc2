"""A computer's steps once a job is closed: claiming, releasing, and drawing on the pools."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

from privacy_marvel.computer.delivery import Delivery
from privacy_marvel.computer.notes import RegistryNotes
from privacy_marvel.computer.seat import Action, HeldSeat
from privacy_marvel.errors import AnonymityWarning, SetTooSmall, WrongStep
from privacy_marvel.inputs import parse_address
from privacy_marvel.network import Network
from privacy_marvel.network.job import Job
from privacy_marvel.network.participant import Participant
from privacy_marvel.protocol.anonymity import SMALLEST_SAFE_SET
from privacy_marvel.wallet import Wallet


class SettlingSteps(Participant):
    def __init__(self, network: Network, wallet: Wallet, min_claim_set: int) -> None:
        super().__init__(network, wallet)
        self._notes = RegistryNotes(network, wallet)
        self._held = partial(
            HeldSeat, network, wallet, notes=self._notes, min_claim_set=min_claim_set
        )
        self._delivery = Delivery(network, wallet, self._send)

    def settle(self, job: Job | int, payout: str | None = None) -> int:
        """Claims, releases or does nothing, as the closed job calls for. Returns the wei paid.

        It forgoes a reward whose claim would name an author among fewer than `min_claim_set`.
        """
        seat = self._final(job)
        action = seat.settlement_needed
        return self._settle(seat, action, payout) if action else 0

    def settle_all(self, payout: str | None = None) -> dict[int, int]:
        """Settles every job that still takes a claim or release. Returns the wei paid, by job."""
        self._network.sync()
        due = [seat.job.id for seat in self._busy_seats() if seat.settlement_due]
        return {job: self.settle(job, payout) for job in due}

    def claim(self, job: Job | int, payout: str | None = None) -> int:
        """Takes a good result's reward and reputation, and changes the regID. Returns the wei."""
        seat = self._final(job)
        if not seat.can_claim:
            raise WrongStep(f"This computer has no reward to claim from job {seat.job.id} itself.")
        if seat.claim_exposes:
            warning = f"A claim from job {seat.job.id} can name the author of a result."
            warnings.warn(AnonymityWarning(warning), stacklevel=2)
        return self._settle(seat, "claim", payout)

    def release(self, job: Job | int, payout: str | None = None) -> int:
        """Shows that this seat responded, which keeps its stake, and changes the regID.

        It is needed only if some seat did not respond. If the requester forfeited, it pays.
        """
        seat = self._final(job)
        if seat.job.terms.public or not seat.has_responded:
            raise WrongStep(f"This computer has no anonymous response in job {seat.job.id}.")
        return self._settle(seat, "release", payout)

    def claim_pooled_reward(
        self, job: Job | int, payout: str | None = None, *, min_set: int = SMALLEST_SAFE_SET
    ) -> str:
        """Takes the reward out of its pool through a relayer, which may keep up to half.

        Returns where it went: by default a fresh address, whose key `payout_account` gives.
        """
        seat = self._pooled(job, min_set)
        to = parse_address(payout) if payout else seat.fresh_payout
        if not seat.has_pooled_reward:
            raise WrongStep(f"The pooled reward of job {seat.job.id} was claimed already.")

        self._delivery.claim_pooled_reward(seat, to)
        return to

    def claim_pooled_reputation(self, job: Job | int, *, min_set: int = SMALLEST_SAFE_SET) -> None:
        """Takes the point out of its pool. That names the computer, so no relayer is needed."""
        seat = self._pooled(job, min_set)
        if not seat.has_pooled_reputation:
            raise WrongStep(
                f"Job {seat.job.id} left no reputation to claim, or this computer can gain none, "
                "or the claim would name an author among fewer than `min_claim_set`."
            )
        self._delivery.claim_pooled_reputation(seat)

    def payout_account(self, job: Job | int) -> Any:
        """The eth-account `LocalAccount` that a job's pooled reward goes to by default."""
        return self._wallet.payout_account(self._seat(job).job.ref.context)

    def _seat(self, job: Job | int) -> HeldSeat:
        return self._held(self._watch(job)().id)

    def _busy_seats(self) -> list[HeldSeat]:
        busy = self._network.ledger.busy_jobs()
        seats = (self._held(job.id) for job in busy if job.seat_of(self.address) is not None)
        return [seat for seat in seats if seat.has_secrets]

    def _final(self, job: Job | int) -> HeldSeat:
        seat = self._seat(job)
        if not seat.job.is_final:
            raise WrongStep(f"The outcome of job {seat.job.id} is not final; close it first.")
        return seat

    def _pooled(self, job: Job | int, min_set: int) -> HeldSeat:
        seat = self._final(job)
        if seat.pool is None:
            raise WrongStep(f"This computer has no pooled reward from job {seat.job.id}.")
        if (cover := seat.pool_cover) < min_set:
            raise SetTooSmall(
                f"The pool holds {cover} rewards, fewer than {min_set}, that are recent and "
                "unspent; wait for more, or accept less cover with --min-pool."
            )
        return seat

    def _settle(self, seat: HeldSeat, action: Action, payout: str | None) -> int:
        record, to = seat.job, parse_address(payout or self.address)
        if seat.is_settled:
            raise WrongStep(f"This computer has settled job {record.id} already.")
        if record.is_later_round and action == "release" and not record.pays_releases:
            raise WrongStep(f"Job {record.id} is a later round of a cohort, and needs no release.")
        if not seat.is_in_time(action):
            raise WrongStep(f"The claim window of job {record.id} has passed.")
        self._delivery.settle(seat, action, to)
        return seat.job.settlements[seat.index].reward
