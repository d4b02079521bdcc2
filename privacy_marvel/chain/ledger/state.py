"""The protocol's state, as a fold over its events."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger.records import (
    ComputerRecord,
    JobRecord,
    PoolRecord,
    ResponseRecord,
    Seat,
    SettlementRecord,
)
from privacy_marvel.chain.logs import Event
from privacy_marvel.crypto.envelopes import Envelopes
from privacy_marvel.protocol.messages import JobRef, PoolRef
from privacy_marvel.protocol.terms import Terms

Args = Mapping[str, Any]


class State:
    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self.members: dict[int, ComputerRecord] = {}
        self.computers: dict[str, ComputerRecord] = {}  # each account's newest registration
        self.jobs: dict[int, JobRecord] = {}
        self.pools: dict[int, PoolRecord] = {}
        self.spent: set[int] = set()

    def apply(self, event: Event) -> None:
        args = event.args
        if event.contract == "Registry":
            self._apply_to_registry(event.name, args)
        elif event.contract == "RewardPools":
            self._apply_to_pools(event.name, args)
        elif event.name == "Requested":
            self._request(event)
        elif handler := _JOB_EVENTS.get(event.name):
            handler(self, self.jobs[args["job"]], args, event.block)

    def _apply_to_registry(self, name: str, args: Args) -> None:
        if name == "Registered":
            x, y = args["publicKey"]
            record = ComputerRecord(args["member"], args["account"], (x, y), args["regId"])
            self.members[record.member] = self.computers[record.address] = record
        elif name == "WeightChanged":
            self.members[args["member"]].weight = args["weight"]
        elif name == "RegIdReplaced":
            self.members[args["member"]].reg_id = args["regId"]
        elif name == "Left":
            self.members[args["member"]].status = "leaving"
            self.members[args["member"]].left_after = len(self.jobs)
        elif name == "Withdrawn":
            self.members[args["member"]].status = "left"
        elif name == "Slashed":
            self.members[args["member"]].status = "slashed"

    def _apply_to_pools(self, name: str, args: Args) -> None:
        if name == "Pooled":
            where = (self._deployment.chain_id, self._deployment.addresses["RewardPools"])
            pool = self.pools.setdefault(args["pool"], PoolRecord(PoolRef(*where, args["pool"])))
            pool.reg_ids.extend(args["regIds"])
            pool.sizes[args["root"]] = len(pool.reg_ids)
            self.jobs[args["job"]].pool = args["pool"]
        elif name in ("RewardClaimed", "ReputationClaimed"):
            self.spent.add(args["nullifier"])

    def _request(self, event: Event) -> None:
        args, contract = event.args, self._deployment.addresses[event.contract]
        terms = Terms.from_abi(args["terms"], public=event.contract == "PublicJobs")
        x, y = args["encryptionKey"]
        self.jobs[args["job"]] = JobRecord(
            ref=JobRef(self._deployment.chain_id, contract, args["job"]),
            requester=args["requester"],
            terms=terms,
            encryption_key=(x, y),
            key_salt=args["keySalt"],
            ticket=args["ticket"],
            task=args["task"],
            deadline=event.block + terms.windows.draw,
        )

    def _drawn(self, job: JobRecord, args: Args, block: int) -> None:
        job.phase, job.deadline = "drawn", block + job.terms.windows.respond
        job.seed, job.root = args["seed"], args["root"]
        members = [self.members[member] for member in args["members"]]
        reg_ids = args["regIds"] or [0] * len(members)
        job.seats = tuple(
            Seat(record.member, record.address, record.public_key, reg_id)
            for record, reg_id in zip(members, reg_ids, strict=True)
        )

    def _expired(self, job: JobRecord, _: Args, __: int) -> None:
        job.phase, job.expired = "ended", True

    def _responded(self, job: JobRecord, args: Args, block: int) -> None:
        fields = (args["author"], args["regId"], args["proposer"], args["ciphertext"])
        job.responses.append(ResponseRecord(*fields))
        if not job.terms.public:
            self.spent.add(args["author"])
        if job.is_full:
            job.deadline = block

    def _declined(self, job: JobRecord, args: Args, _: int) -> None:
        job.declined.add(args["seat"])

    def _revealed(self, job: JobRecord, args: Args, block: int) -> None:
        job.phase, job.deadline = "revealed", block + job.terms.windows.contest
        ephemeral, sealed, proof = args["envelopes"]
        job.envelopes = Envelopes(tuple(ephemeral), tuple(sealed), tuple(proof))
        _record_verdict(job, args)

    def _contested(self, job: JobRecord, args: Args, _: int) -> None:
        job.contests.append(args["seat"])
        job.published_key = args["key"] or job.published_key
        if args["upheld"]:
            job.phase, job.forfeited = "convicted", True
            _record_verdict(job, args)

    def _closed(self, job: JobRecord, args: Args, block: int) -> None:
        job.phase, job.deadline = "closed", block + job.terms.windows.claim
        job.forfeited, job.good_root = args["forfeited"], args["goodRoot"]

    def _releases_opened(self, job: JobRecord, args: Args, _: int) -> None:
        job.release_root = args["root"]

    def _settled(self, job: JobRecord, args: Args, _: int) -> None:
        self.spent.add(args["nullifier"])
        job.settlements[args["seat"]] = SettlementRecord(
            args["claim"], args["payout"], args["reward"]
        )

    def _swept(self, job: JobRecord, _: Args, __: int) -> None:
        job.phase = "ended"

    def _finalized(self, job: JobRecord, args: Args, _: int) -> None:
        job.phase, job.published_key = "ended", args["key"]
        _record_verdict(job, args)

    def _forfeited(self, job: JobRecord, _: Args, __: int) -> None:
        job.phase, job.forfeited = "ended", True

    def _seat_slashed(self, job: JobRecord, args: Args, _: int) -> None:
        job.slashed.add(args["seat"])

    def _compensated(self, job: JobRecord, args: Args, _: int) -> None:
        job.owes_compensation = not args["finished"]


def _record_verdict(job: JobRecord, args: Args) -> None:
    bitmap, job.earns_reputation = args["verdict"]
    job.good = tuple(index for index in range(len(job.responses)) if bitmap >> index & 1)


_JOB_EVENTS: dict[str, Callable[[State, JobRecord, Args, int], None]] = {
    "Drawn": State._drawn,
    "Expired": State._expired,
    "Responded": State._responded,
    "Declined": State._declined,
    "Revealed": State._revealed,
    "Contested": State._contested,
    "Closed": State._closed,
    "ReleasesOpened": State._releases_opened,
    "Settled": State._settled,
    "Swept": State._swept,
    "Finalized": State._finalized,
    "Forfeited": State._forfeited,
    "SeatSlashed": State._seat_slashed,
    "Compensated": State._compensated,
}
