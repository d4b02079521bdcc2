"""What the contracts' events say about each computer and job."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from privacy_marvel.chain.node import NodeError
from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.envelopes import Envelopes
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.merkle import MerkleTree
from privacy_marvel.protocol.messages import JobRef
from privacy_marvel.protocol.rating import Rating, rate
from privacy_marvel.protocol.terms import Terms

Phase = Literal["requested", "drawn", "revealed", "convicted", "closed", "ended"]
Status = Literal["active", "leaving", "left", "slashed"]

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


@dataclass(frozen=True)
class Seat:
    member: int
    address: str
    public_key: Point
    reg_id: int  # as at the request; zero in a public job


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
    task_confirmed: bool = True  # False if only a snapshot's maker says what the task is
    seed: bytes = b""
    seats: tuple[Seat, ...] = ()
    root: int = 0
    responses: list[ResponseRecord] = field(default_factory=list)
    declined: set[int] = field(default_factory=set)
    good: tuple[int, ...] = ()  # indices into `responses`
    earns_reputation: bool = False
    envelopes: Envelopes | None = None
    contests: list[int] = field(default_factory=list)  # by seat
    published_key: int | None = None  # after a finalize, or a contest that opened the key
    expired: bool = False
    forfeited: bool = False
    pool: int | None = None  # where the rewards went
    good_root: int = 0
    release_root: int = 0
    owes_compensation: bool = False
    settlements: dict[int, SettlementRecord] = field(default_factory=dict)  # by seat
    slashed: set[int] = field(default_factory=set)

    @property
    def id(self) -> int:
        return self.ref.id

    @property
    def is_full(self) -> bool:
        return len(self.responses) == self.terms.committee

    @property
    def is_final(self) -> bool:
        return self.phase in ("closed", "ended")

    @property
    def reveal_deadline(self) -> int:
        """While the job is drawn: the last block for its reveal or finalize."""
        return self.deadline + self.terms.windows.reveal

    @property
    def transcript(self) -> bytes:
        """The running hash of the responses, which the contract keeps in their place."""
        running = self.seed
        for author, reg_id, proposer, sealed in map(ResponseRecord.to_entry, self.responses):
            running = keccak(running, words(author, reg_id, int(proposer, 16)), sealed)
        return running

    @property
    def good_reg_ids(self) -> list[int]:
        return [self.responses[index].reg_id for index in self.good]

    @property
    def unexcused(self) -> list[int]:
        """The seats that lose their stake unless they act in time."""
        if self.is_full:
            return []
        excused = self.declined | self.slashed | self.settlements.keys() | self.public_responders
        return [index for index in range(len(self.seats)) if index not in excused]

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
        indices = range(len(self.responses)) if self.forfeited else self.good
        senders = {self.responses[index].author for index in indices}
        return [seat.address for seat in self.seats if int(seat.address, 16) in senders]

    @property
    def holds_stakes(self) -> bool:
        return not self.is_final or bool(self.unexcused)

    def is_busy(self, head: int) -> bool:
        """Whether someone may still have a step to take. A sweep that is long overdue is none."""
        awaits_claims = self.phase == "closed" and head <= self.deadline + _SWEEP_WATCH
        return awaits_claims or self.holds_stakes or self.owes_compensation

    def seat_of(self, address: str) -> int | None:
        return next((i for i, seat in enumerate(self.seats) if seat.address == address), None)

    def rate(self, key: int) -> Rating:
        sealed = [(response.author, response.ciphertext) for response in self.responses]
        return rate(self.terms, self.ref.context, self.seed, key, sealed)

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
