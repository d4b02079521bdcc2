"""Among how many a seat really hides, and what shrank that."""

from __future__ import annotations

from dataclasses import dataclass

from privacy_marvel.chain.events.tags import task_tag
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.cohorts import cohort_of, is_earlier, other_committees
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.network import Network
from privacy_marvel.protocol.anonymity import smallest_hiding_set
from privacy_marvel.wallet import Wallet


@dataclass
class Hiding:
    size: int
    causes: list[str]

    def shrink(self, size: int, cause: str) -> None:
        if size < self.size:
            self.size = max(1, size)
            self.causes.append(cause)


class HidingSets:
    """As far as the chain shows. Seats that the requester holds under other names do not show."""

    def __init__(self, network: Network, wallet: Wallet) -> None:
        self._network, self._wallet = network, wallet
        self._committees: dict[tuple[int, str], set[frozenset[str]]] = {}  # by cohort and task

    def of(self, seat: HeldSeat) -> Hiding:
        job, address = seat.job, self._wallet.address
        hiding = Hiding(job.terms.committee, [])
        if job.terms.public:
            hiding.shrink(1, "the job is public")
            return hiding
        peers = {each.address for each in job.seats} - ({job.requester} - {address})
        hiding.shrink(len(peers), "the requester holds a seat")
        for members in (others := self._others(job) if seat.gave_private_result else set()):
            peers = peers & members if address in members else peers - members
        hiding.shrink(len(peers), f"this task went to other committees too ({len(others)})")
        peers -= {job.seats[index].address for index in job.declined} - {address}
        hiding.shrink(len(peers), f"{len(job.declined)} declined")
        is_open = job.phase == "drawn" and self._network.next_block <= job.deadline
        if job.is_preparing or (is_open and not job.is_full):
            hiding.shrink(smallest_hiding_set(job.terms), "claims will show who was good")
        elif seat.has_responded:
            _count_responses(hiding, seat)
        return hiding

    def _others(self, job: JobRecord) -> set[frozenset[str]]:
        """The committees that a requester could intersect with this one."""
        if (key := (cohort_of(job), task_tag(job.task))) not in self._committees:
            others = other_committees(self._network.ledger, job, [job.task])
            self._committees[key] = {
                frozenset(seat.address for seat in other.seats)
                for other in others
                if self._tells(other, job)
            }
        return self._committees[key]

    def _tells(self, other: JobRecord, job: JobRecord) -> bool:
        if other.seat_of(self._wallet.address) is None:
            return is_earlier(other, job)
        return HeldSeat(self._network, self._wallet, other.id).gave_private_result


def _count_responses(hiding: Hiding, seat: HeldSeat) -> None:
    job = seat.job
    alike = set(range(len(job.responses)))
    hiding.shrink(len(alike), f"{job.terms.committee - len(alike)} sent no response")
    if not (job.envelopes or job.is_final):
        hiding.shrink(smallest_hiding_set(job.terms), "claims will show who was good")
    elif job.shows_good_seats:
        alike = alike & {*job.good} if seat.is_good else alike - {*job.good}
        hiding.shrink(len(alike), "claims show who was good")
    if (rating := seat.rating) is not None:
        valid = {index for index in alike if rating.responses[index].status == "valid"}
        if seat.response_index in valid:
            hiding.shrink(len(valid), f"{len(alike - valid)} of the others gave no result")
