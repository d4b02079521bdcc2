"""Among how many a seat really hides, and what shrank that."""

from __future__ import annotations

from dataclasses import dataclass

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.computer.cohorts import is_earlier, other_committees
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


def hiding_of(network: Network, wallet: Wallet, seat: HeldSeat) -> Hiding:
    """As far as the chain shows. Seats that the requester holds under other names do not show."""
    job = seat.job
    hiding = Hiding(job.terms.committee, [])
    if job.terms.public:
        hiding.shrink(1, "the job is public")
        return hiding
    peers = {each.address for each in job.seats} - ({job.requester} - {wallet.address})
    hiding.shrink(len(peers), "the requester holds a seat")
    if seat.gave_private_result:
        others = other_committees(network.ledger, job, [job.task])
        telling = [each for each in others if _can_be_intersected(network, wallet, each, job)]
        for other in telling:
            members = {each.address for each in other.seats}
            peers = peers & members if wallet.address in members else peers - members
        hiding.shrink(len(peers), f"{len(telling)} other jobs put this task to other committees")
    peers -= {job.seats[index].address for index in job.declined} - {wallet.address}
    hiding.shrink(len(peers), f"{len(job.declined)} declined")
    if job.phase == "drawn" and network.next_block <= job.deadline and not job.is_full:
        hiding.shrink(smallest_hiding_set(job.terms), "claims will show who was good")
    elif seat.has_responded:
        _count_responses(hiding, seat)
    return hiding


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


def _can_be_intersected(network: Network, wallet: Wallet, other: JobRecord, job: JobRecord) -> bool:
    if other.seat_of(wallet.address) is None:
        return is_earlier(other, job)
    return HeldSeat(network, wallet, other.id).gave_private_result
