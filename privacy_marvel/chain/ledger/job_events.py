"""What each event does to a job's record."""

from __future__ import annotations

from collections.abc import Mapping

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger.records import (
    ComputerRecord,
    JobRecord,
    ResponseRecord,
    Seat,
    SettlementRecord,
)
from privacy_marvel.chain.logs import Event
from privacy_marvel.crypto.envelopes import Envelopes
from privacy_marvel.protocol.messages import JobRef
from privacy_marvel.protocol.terms import Terms


def requested(deployment: Deployment, event: Event) -> JobRecord:
    args = event.args
    terms = Terms.from_abi(args["terms"], public=event.contract == "PublicJobs")
    return JobRecord(
        ref=JobRef(deployment.chain_id, deployment.addresses[event.contract], args["job"]),
        requester=args["requester"],
        terms=terms,
        encryption_key=args["encryptionKey"],
        key_salt=args["keySalt"],
        ticket=args["ticket"],
        task=args["task"],
        deadline=event.block + terms.windows.draw,
    )


def apply(job: JobRecord, event: Event, members: Mapping[int, ComputerRecord]) -> None:  # noqa: C901
    args, windows = event.args, job.terms.windows
    match event.name:
        case "Drawn":
            job.phase, job.deadline = "drawn", event.block + windows.respond
            job.seed, job.root = args["seed"], args["root"]
            drawn = [members[member] for member in args["members"]]
            job.seats = tuple(
                Seat(each.member, each.address, each.public_key, reg_id)
                for each, reg_id in zip(drawn, args["regIds"] or [0] * len(drawn), strict=True)
            )
        case "Expired":
            job.phase, job.expired = "ended", True
        case "Responded":
            fields = (args["author"], args["regId"], args["proposer"], args["ciphertext"])
            job.responses.append(ResponseRecord(*fields))
            job.deadline = event.block if job.is_full else job.deadline
        case "Declined":
            job.declined.add(args["seat"])
        case "Revealed":
            job.phase, job.deadline = "revealed", event.block + windows.contest
            job.envelopes = Envelopes(*args["envelopes"])
            _record_verdict(job, *args["verdict"])
        case "Contested":
            job.contests.append(args["seat"])
            job.published_key = args["key"] or job.published_key
            if args["upheld"]:
                job.phase, job.forfeited = "convicted", True
                _record_verdict(job, *args["verdict"])
        case "Closed":
            job.phase, job.deadline = "closed", event.block + windows.claim
            job.forfeited, job.good_root = args["forfeited"], args["goodRoot"]
        case "Pooled":
            if list(args["regIds"]) != job.good_reg_ids:
                raise ValueError("a pool takes exactly the good responses")
            job.pool = args["pool"]
        case "ReleasesOpened":
            job.release_root = args["root"]
        case "Settled":
            settled = SettlementRecord(args["claim"], args["payout"], args["reward"])
            job.settlements[args["seat"]] = settled
        case "Swept":
            job.phase = "ended"
        case "Finalized":
            job.phase, job.published_key = "ended", args["key"]
            _record_verdict(job, *args["verdict"])
        case "Forfeited":
            job.phase, job.forfeited = "ended", True
        case "SeatSlashed":
            job.slashed.add(args["seat"])
        case "Compensated":
            job.owes_compensation = not args["finished"]


def _record_verdict(job: JobRecord, bitmap: int, earns_reputation: bool) -> None:
    job.good = tuple(index for index in range(len(job.responses)) if bitmap >> index & 1)
    job.earns_reputation = earns_reputation
