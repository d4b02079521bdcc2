"""What the contracts' events say about each computer, job and pool."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.envelopes import Envelopes
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.merkle import MerkleTree
from privacy_marvel.errors import MarvelError
from privacy_marvel.protocol.messages import JobRef, PoolRef
from privacy_marvel.protocol.rating import Rating, rate
from privacy_marvel.protocol.terms import Terms

Phase = Literal["requested", "drawn", "revealed", "convicted", "closed", "ended"]
Status = Literal["active", "leaving", "left", "slashed"]


class RootMismatch(MarvelError):
    """A tree that was rebuilt from events differs from the one on chain."""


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
        excused = self.declined | self.slashed | self.settlements.keys()
        senders = {response.author for response in self.responses if self.terms.public}
        return [
            index
            for index, seat in enumerate(self.seats)
            if index not in excused and int(seat.address, 16) not in senders
        ]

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

    def seat_of(self, address: str) -> int | None:
        return next((i for i, seat in enumerate(self.seats) if seat.address == address), None)

    def rate(self, key: int) -> Rating:
        sealed = [(response.author, response.ciphertext) for response in self.responses]
        return rate(self.terms, self.ref.context, self.seed, key, sealed)

    def agrees_with(self, rating: Rating) -> bool:
        return (self.good, self.earns_reputation) == (rating.good, rating.earns_reputation)

    def committee_tree(self) -> MerkleTree:
        return _checked(MerkleTree([seat.reg_id for seat in self.seats]), self.root)

    def good_tree(self) -> MerkleTree:
        return _checked(MerkleTree(self.good_reg_ids), self.good_root)

    def response_tree(self) -> MerkleTree:
        """The contract builds this tree at the first release, if it has not yet."""
        tree = MerkleTree([response.reg_id for response in self.responses])
        return _checked(tree, self.release_root or tree.root)


@dataclass
class PoolRecord:
    ref: PoolRef
    reg_ids: list[int] = field(default_factory=list)
    sizes: dict[int, int] = field(default_factory=dict)  # by root, oldest first
    _tree: MerkleTree | None = field(default=None, repr=False)

    def tree(self) -> MerkleTree:
        """The newest tree, hashed only when someone asks and only as far as it has grown."""
        if self._tree is None:
            self._tree = MerkleTree(self.reg_ids)
        self._tree.extend(self.reg_ids[len(self._tree) :])
        return _checked(self._tree, next(reversed(self.sizes)))


def _checked(tree: MerkleTree, root: int) -> MerkleTree:
    if tree.root != root:
        raise RootMismatch(
            "The events that the RPC node gave do not add up to the root on chain. "
            "Delete the event cache, or use another node."
        )
    return tree
