"""What the contracts' events say about each computer and job."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import xor
from typing import Literal

from privacy_marvel.chain.node import NodeError
from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.envelopes import Envelopes
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.merkle import MerkleTree
from privacy_marvel.protocol.large.inputs import SharedKey
from privacy_marvel.protocol.messages import JobRef
from privacy_marvel.protocol.rating import Rating, rate
from privacy_marvel.protocol.terms import Terms

# In the contracts' order. A job that uses a store takes the last two after its draw.
Phase = Literal[
    "requested", "drawn", "revealed", "convicted", "closed", "ended", "sharing", "uploading"
]
Status = Literal["active", "resting", "leaving", "left", "slashed"]

NO_HORIZON = 1 << 62  # a job of version 1 can slash for ever
_SWEEP_WATCH = 2000  # blocks after its claim window for which a job's sweep is looked out for


class Gap(NodeError):
    """The events that were read do not add up."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"Some events are missing or false: {cause}. Use another node.")
        self.cause = cause


@dataclass
class ComputerRecord:
    """One registration."""

    member: int
    address: str
    public_key: Point
    reg_id: int
    weight: int = 0
    status: Status = "active"
    left_after: int = 0  # the newest job when it left
    held_until: int = 0  # the last block in which its stake can be held; 0 in version 1
    excused_after: int = 0  # the newest job when it last excused itself
    rest_until: int = 0
    parked: int = 0  # its weight, while it rests


@dataclass(frozen=True)
class Seat:
    member: int
    address: str
    public_key: Point
    reg_id: int  # as at the request; zero in a public job
    computer: ComputerRecord | None = field(default=None, repr=False, compare=False)  # as it is now


@dataclass(frozen=True)
class ResponseRecord:
    author: int  # the nullifier or, in a public job, the sender
    reg_id: int
    proposer: str
    ciphertext: bytes = field(repr=False)

    def to_entry(self) -> tuple[int, int, str, bytes]:
        return (self.author, self.reg_id, self.proposer, keccak(self.ciphertext))


@dataclass(frozen=True)
class SettlementRecord:
    claim: bool
    payout: str
    reward: int


@dataclass
class JobRecord:
    ref: JobRef
    requester: str
    terms: Terms
    encryption_key: Point
    key_salt: bytes
    ticket: int
    task: bytes = field(repr=False)
    deadline: int  # the last block of the window that this phase opened
    phase: Phase = "requested"
    grace_end: int = 0  # of this phase's notice; 0 without one
    horizon: int = NO_HORIZON  # the last block in which the job can slash
    task_confirmed: bool = True  # False if only a snapshot's maker says what the task is
    cohort: int = 0  # the job of its cohort's first round; 0 for a job that stands alone
    round: int = 1
    drawn_at: int = 0  # the block that gave it a committee
    opened_at: int = 0  # the block that opened it to uploads, and then that to responses
    decided_at: int = 0  # the block of its reveal or finalize
    seed: bytes = b""
    seats: tuple[Seat, ...] = ()
    root: int = 0
    shared_key: SharedKey | None = None  # of its inputs
    uploads: tuple[bytes, ...] = ()  # the roots that its requester accepted
    upload_salt: bytes = b""
    struck: set[int] = field(default_factory=set)  # indices into `responses`
    responses: list[ResponseRecord] = field(default_factory=list)
    declined: set[int] = field(default_factory=set)
    good: tuple[int, ...] = ()  # indices into `responses`
    earns_reputation: bool = False
    envelopes: Envelopes | None = None
    revealed: tuple[tuple[int, ...], bool] | None = None  # the requester's own verdict
    posted_root: int = 0  # the requester's word for the good root
    rated: bool = False  # by the contract, in an upheld contest
    challengers: set[int] = field(default_factory=set)  # the seats whose contest was upheld
    contests: list[int] = field(default_factory=list)  # by seat
    published_key: int | None = None  # after a finalize, or a contest that opened the key
    expired: bool = False
    forfeited: bool = False
    pool: int | None = None  # where the rewards went
    pooled_at: int = 0  # and in which block
    good_root: int = 0
    release_root: int = 0
    owes_compensation: bool = False
    settlements: dict[int, SettlementRecord] = field(default_factory=dict)  # by seat
    slashed: set[int] = field(default_factory=set)
    lapsed: bool = False
    paid_out: bool = False  # all of its money has gone, though it was not swept

    @property
    def id(self) -> int:
        return self.ref.id

    @property
    def has_notices(self) -> bool:
        """Whether a penalty waits for a notice, and a late step counts until then."""
        return self.terms.rules.version > 1

    @property
    def is_later_round(self) -> bool:
        """Such a job has no draw, duty, decline or slashing."""
        return self.round > 1

    @property
    def is_preparing(self) -> bool:
        """Whether it has a committee, and waits for its requester before it takes responses."""
        return self.phase in ("sharing", "uploading")

    @property
    def awaits_requester(self) -> bool:
        """Whether it is the requester who loses if this phase runs out."""
        return self.phase in ("requested", "drawn") or self.is_preparing

    @property
    def sketch_seed(self) -> bytes:
        return self.ref.sketch_seed(self.uploads, self.upload_salt) if self.uploads else b""

    @property
    def respond_scope(self) -> int:
        return self.ref.respond_scope(self.root, self.sketch_seed)

    @property
    def is_full(self) -> bool:
        return len(self.responses) == self.terms.committee

    @property
    def is_final(self) -> bool:
        return self.phase in ("closed", "ended")

    @property
    def reveal_deadline(self) -> int:
        """While the job is drawn or uploading: the last block for the requester's next step."""
        return self.deadline + self.terms.windows.reveal

    @property
    def transcript(self) -> bytes:
        """The running hash of the responses, which the contract keeps in their place."""
        running = self.seed
        for author, reg_id, proposer, sealed in map(ResponseRecord.to_entry, self.responses):
            running = keccak(running, words(author, reg_id, int(proposer, 16)), sealed)
        return running

    @property
    def rated_transcript(self) -> bytes:
        """What a reveal names as the ground of its verdict. In a large job, the strikes too."""
        if not self.terms.is_large:
            return self.transcript
        return keccak(self.transcript, words(sum(1 << index for index in self.struck)))

    @property
    def tie_seed(self) -> bytes:
        """Where a requester picks a key or a salt after the seed, the nullifiers are added."""
        if not (self.is_later_round or self.terms.is_large):
            return self.seed
        return keccak(self.seed, words(reduce(xor, (each.author for each in self.responses), 0)))

    @property
    def good_reg_ids(self) -> list[int]:
        return [self.responses[index].reg_id for index in self.good]

    @property
    def rewarded(self) -> Sequence[int]:
        """The responses that earn a reward: after a forfeit, all of them."""
        return range(len(self.responses)) if self.forfeited else self.good

    @property
    def shows_good_seats(self) -> bool:
        """Whether claims, of rewards or of reputation, tell the good seats from the others."""
        is_direct = not self.terms.pooled or (self.is_final and self.pool is None)
        return self.earns_reputation or (is_direct and not self.forfeited)

    @property
    def pays_releases(self) -> bool:
        return self.forfeited and self.phase == "closed" and self.pool is None

    @property
    def has_false_root(self) -> bool:
        """Whether `contestRoot` would convict the requester now."""
        is_posted = self.phase == "revealed" and self.posted_root
        return bool(is_posted) and MerkleTree(self.good_reg_ids).root != self.posted_root

    @property
    def silent(self) -> list[int]:
        """The seats that the job itself takes for not having answered."""
        if self.is_full or self.lapsed or self.is_later_round or self.expired:
            return []
        heard = self.declined | self.slashed | self.settlements.keys() | self.public_responders
        return [index for index in range(len(self.seats)) if index not in heard]

    @property
    def unexcused(self) -> list[int]:
        """The seats that lose their stake unless they act in time."""
        computers = ((index, self.seats[index].computer) for index in self.silent)
        return [index for index, each in computers if not each or each.excused_after < self.id]

    def at_risk(self, block: int) -> list[int]:
        """The `unexcused`, until the horizon."""
        return self.unexcused if block <= self.horizon else []

    def staked_at_risk(self, block: int) -> list[int]:
        """Those `at_risk` that have a stake left. Slashing the others is not repaid."""
        computers = ((index, self.seats[index].computer) for index in self.at_risk(block))
        return [i for i, each in computers if not each or each.status not in ("left", "slashed")]

    @property
    def public_responders(self) -> set[int]:
        """The seats that answered from their own accounts."""
        senders = {response.author for response in self.responses if self.terms.public}
        return {index for index, seat in enumerate(self.seats) if int(seat.address, 16) in senders}

    @property
    def paid(self) -> list[str]:
        """The computers known to have their reward, by seat."""
        if not self.terms.public:
            rewarded = {index for index, settled in self.settlements.items() if settled.reward}
            return [self.seats[index].address for index in sorted(rewarded)]
        senders = {self.responses[index].author for index in self.rewarded}
        return [seat.address for seat in self.seats if int(seat.address, 16) in senders]

    @property
    def unclaimed(self) -> int:
        """How many rewards the job has set aside."""
        if self.phase != "closed" or self.pool is not None:
            return 0
        return len(self.rewarded) - sum(bool(each.reward) for each in self.settlements.values())

    @property
    def holds_stakes(self) -> bool:
        """As the registry sees it, which does not know of the horizon."""
        may_slash = not (self.lapsed or self.is_later_round)
        return may_slash and (not self.is_final or bool(self.silent))

    @property
    def needs_sweep(self) -> bool:
        return self.phase == "closed" and not self.paid_out

    def is_at_stake(self, block: int) -> bool:
        """Whether a seat of a closed job can still lose a reward or its stake."""
        return bool(self.unclaimed) or (self.holds_stakes and block <= self.horizon)

    def can_lapse(self, block: int) -> bool:
        is_harmless = block > self.horizon or (self.is_final and not self.staked_at_risk(block))
        return self.has_notices and self.holds_stakes and is_harmless

    def takes(self, action: Literal["claim", "release"], block: int) -> bool:
        """Whether this block is in time for a settlement."""
        if not self.has_notices:
            return self.phase == "closed" and block <= self.deadline
        if self.is_later_round and action == "release":
            return self.pays_releases
        saves_stake = self.phase == "ended" and action == "release" and self.holds_stakes
        return self.phase == "closed" or saves_stake

    def is_busy(self, head: int) -> bool:
        """Whether someone may still have a step to take. A sweep that is long overdue is none."""
        if not self.is_final or self.owes_compensation:
            return True
        watched = max(self.deadline, self.grace_end) + _SWEEP_WATCH
        if self.has_notices:
            watched = max(watched, self.horizon + _SWEEP_WATCH)
            return (self.needs_sweep or self.holds_stakes) and head <= watched
        return self.holds_stakes or (self.needs_sweep and head <= watched)

    def seat_of(self, address: str) -> int | None:
        return next((i for i, seat in enumerate(self.seats) if seat.address == address), None)

    def rate(self, key: int) -> Rating:
        sealed = [(response.author, response.ciphertext) for response in self.responses]
        listing = len(self.uploads), self.struck
        return rate(self.terms, self.ref.context, self.tie_seed, key, sealed, *listing)

    def agrees_with(self, rating: Rating) -> bool:
        return (self.good, self.earns_reputation) == (rating.good, rating.earns_reputation)

    def committee_tree(self) -> MerkleTree:
        return checked_tree(MerkleTree([seat.reg_id for seat in self.seats]), self.root)

    def good_tree(self) -> MerkleTree:
        return checked_tree(MerkleTree(self.good_reg_ids), self.good_root)

    def response_tree(self) -> MerkleTree:
        """The contract builds this tree at the first release, if it has not yet."""
        tree = MerkleTree([response.reg_id for response in self.responses])
        return checked_tree(tree, self.release_root or tree.root)


def checked_tree(tree: MerkleTree, root: int) -> MerkleTree:
    if tree.root != root:
        raise Gap("the leaves of a tree do not add up to its root on chain")
    return tree
