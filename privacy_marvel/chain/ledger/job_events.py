"""What each event does to a job's record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger.records import (
    NO_HORIZON,
    ComputerRecord,
    JobRecord,
    ResponseRecord,
    Seat,
    SettlementRecord,
)
from privacy_marvel.chain.logs import Event
from privacy_marvel.crypto.envelopes import Envelopes
from privacy_marvel.protocol.large.inputs import SharedKey
from privacy_marvel.protocol.messages import JobRef
from privacy_marvel.protocol.terms import Booking, Terms

_NEW_PHASE = ("Drawn", "Shared", "Accepted", "Revealed", "Closed", "Finalized", "Forfeited")


def requested(deployment: Deployment, event: Event) -> JobRecord:
    args = event.args
    rules = deployment.rules
    terms = Terms.from_abi(args["terms"], public=event.contract == "PublicJobs", rules=rules)
    horizon = event.block + sum(astuple(terms.windows)) + rules.horizon
    return JobRecord(
        ref=JobRef(deployment.chain_id, deployment.addresses[event.contract], args["job"]),
        requester=args["requester"],
        terms=terms,
        encryption_key=args["encryptionKey"],
        key_salt=args["keySalt"],
        ticket=args["ticket"],
        task=args["task"],
        deadline=event.block + terms.windows.draw,
        horizon=horizon if rules.version > 1 else NO_HORIZON,
    )


def apply(
    job: JobRecord,
    event: Event,
    members: Mapping[int, ComputerRecord],
    jobs: Mapping[int, JobRecord],
) -> None:
    if event.name == "Drawn":
        _seat(job, event, members, jobs)
    _with_store(job, event)
    _until_reveal(job, event)
    _until_close(job, event)
    _from_close(job, event)
    if event.name in ("Revealed", "Finalized"):
        job.decided_at = event.block
    if event.name in _NEW_PHASE:
        job.grace_end = 0
    elif event.name == "Noticed":
        job.grace_end = event.args["graceEnd"]
    elif event.name == "Lapsed":
        job.lapsed = True
    if job.has_notices and event.name in ("Closed", "Settled", "SeatSlashed", "Lapsed"):
        job.paid_out = job.phase == "closed" and not job.is_at_stake(event.block)


def _seat(
    job: JobRecord,
    event: Event,
    members: Mapping[int, ComputerRecord],
    jobs: Mapping[int, JobRecord],
) -> None:
    args = event.args
    _open(job, event.block)
    if job.terms.has_inputs:
        job.phase, job.deadline = "sharing", event.block + job.terms.windows.reveal
    job.seed, job.root, job.drawn_at = args["seed"], args["root"], event.block
    drawn = [members[member] for member in args["members"]]
    reg_ids = args["regIds"] or [0] * len(drawn)
    if job.is_later_round:
        reg_ids = [seat.reg_id for seat in jobs[job.cohort].seats]
    job.seats = tuple(
        Seat(each.member, each.address, each.public_key, reg_id, each)
        for each, reg_id in zip(drawn, reg_ids, strict=True)
    )


def _open(job: JobRecord, block: int) -> None:
    job.phase = "uploading" if job.terms.is_large and not job.uploads else "drawn"
    job.opened_at, job.deadline = block, block + job.terms.windows.respond


def _with_store(job: JobRecord, event: Event) -> None:
    args, terms = event.args, job.terms
    match event.name:
        case "Booked":
            store, price, input_size, digest, numbers, upload_key = args["booking"]
            booking = Booking(store, price, input_size, digest, upload_key)
            layout = replace(terms.format, length=numbers) if terms.is_large else terms.format
            job.terms = replace(terms, booking=booking, format=layout)
            job.horizon += terms.windows.reveal * job.terms.has_inputs
            job.horizon += (terms.windows.respond + terms.windows.reveal) * terms.is_large
        case "Shared":
            if job.phase != "sharing":
                raise ValueError("a key is shared once, and only that of inputs")
            job.shared_key = SharedKey(args["ephemeral"], tuple(args["sealedKeys"]))
            if len(job.shared_key.sealed) != len(job.seats):
                raise ValueError("each seat gets a copy of the key")
            _open(job, event.block)
        case "Accepted":
            if job.phase != "uploading":
                raise ValueError("uploads are accepted once, and only a large job's")
            job.uploads, job.upload_salt = tuple(args["roots"]), args["salt"]
            _open(job, event.block)
        case "Struck":
            if not terms.is_large or args["response"] >= len(job.responses):
                raise ValueError("only a large job's response can be struck")
            job.struck.add(args["response"])


def _until_reveal(job: JobRecord, event: Event) -> None:
    args = event.args
    match event.name:
        case "RoundOpened":
            job.cohort, job.round = args["cohort"], args["round"]
            job.terms = replace(job.terms, rounds=args["rounds"])
            if not 0 < job.cohort <= job.id or (job.cohort < job.id) != job.is_later_round:
                raise ValueError("a cohort is named after its first round")
        case "Expired":
            job.phase, job.expired = "ended", True
        case "Responded":
            fields = (args["author"], args["regId"], args["proposer"], args["ciphertext"])
            job.responses.append(ResponseRecord(*fields))
            job.deadline = event.block if job.is_full else job.deadline
        case "Declined":
            job.declined.add(args["seat"])


def _until_close(job: JobRecord, event: Event) -> None:
    args = event.args
    match event.name:
        case "Revealed":
            job.phase, job.deadline = "revealed", event.block + job.terms.windows.contest
            job.envelopes = Envelopes(*args["envelopes"])
            _record_verdict(job, *args["verdict"])
            job.revealed = job.good, job.earns_reputation
        case "GoodRootPosted":
            job.posted_root = args["root"]
        case "Contested":
            job.contests.append(args["seat"])
            job.published_key = args["key"] or job.published_key
            if args["upheld"]:
                job.rated = job.rated or bool(args["key"])
                job.challengers.add(args["seat"])
                _convict(job, event.block, *args["verdict"])
        case "RootContested":
            _convict(job, event.block, 0, earns_reputation=False)
        case "Finalized":
            job.phase, job.published_key = "ended", args["key"]
            _record_verdict(job, *args["verdict"])
        case "Forfeited":
            job.phase, job.forfeited = "ended", True


def _from_close(job: JobRecord, event: Event) -> None:
    args = event.args
    match event.name:
        case "Closed":
            job.phase, job.deadline = "closed", event.block + job.terms.windows.claim
            job.forfeited, job.good_root = args["forfeited"], args["goodRoot"]
        case "Pooled":
            job.forfeited = job.forfeited or job.phase == "drawn"  # `Closed` follows
            if list(args["regIds"]) != [job.responses[index].reg_id for index in job.rewarded]:
                raise ValueError("a pool takes exactly the rewarded responses")
            job.pool, job.pooled_at = args["pool"], event.block
        case "ReleasesOpened":
            job.release_root = args["root"]
        case "Settled":
            settled = SettlementRecord(args["claim"], args["payout"], args["reward"])
            job.settlements[args["seat"]] = settled
        case "Swept":
            job.phase = "ended"
        case "SeatSlashed":
            job.slashed.add(args["seat"])
        case "Compensated":
            job.owes_compensation = not args["finished"]


def _convict(job: JobRecord, block: int, bitmap: int, earns_reputation: bool) -> None:
    if job.phase == "revealed" and job.has_notices:
        job.deadline = block + job.terms.windows.contest
    job.phase, job.forfeited = "convicted", True
    _record_verdict(job, bitmap, earns_reputation)


def _record_verdict(job: JobRecord, bitmap: int, earns_reputation: bool) -> None:
    job.good = tuple(index for index in range(len(job.responses)) if bitmap >> index & 1)
    job.earns_reputation = earns_reputation
