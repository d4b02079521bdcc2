"""One computer's part in one job: its secrets, and the messages that they prove.

Everything here is derived from the wallet and the local copy of the chain, so nothing is stored
and nothing is asked of the RPC node.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, TypeVar

from eth_typing import Hash32
from numpy.typing import NDArray

from privacy_marvel.chain.ledger.pools import Pool
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.logs import Event
from privacy_marvel.computer.disputes import Faults, find_faults, open_rating, posted_false_root
from privacy_marvel.computer.notes import RegistryNotes
from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.crypto.field import words
from privacy_marvel.crypto.merkle import MerklePath
from privacy_marvel.errors import NoSeat, WrongStep
from privacy_marvel.network import Network
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.protocol.messages import ReputationClaim, Response, RewardClaim, Settlement
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.responses import Sketch, seal_response, seal_sketch
from privacy_marvel.protocol.vectors import Vector
from privacy_marvel.wallet import Wallet
from privacy_marvel.zk.circuits import Size

M = TypeVar("M", Response, Settlement, RewardClaim, ReputationClaim)
Action = Literal["claim", "release"]
# What a response holds. Its note derives from this, so the wallet alone can tell it afterwards.
Content = Literal["", "private data", "abstention"]
Answer = Vector | NDArray[Any] | Sketch  # a small result, a large one, or a large one's sketch

_MARKED: tuple[Content, ...] = ("private data", "abstention")


def envelope_secret(network: Network, wallet: Wallet) -> int:
    return wallet.envelope_secret(deployment_context(network))


class HeldSeat:
    """It makes no claim that would show a result's author among fewer than `min_claim_set`."""

    def __init__(
        self,
        network: Network,
        wallet: Wallet,
        job_id: int,
        notes: RegistryNotes | None = None,
        min_claim_set: int = 1,
    ) -> None:
        self._network, self._wallet, self._job_id = network, wallet, job_id
        self._scheme, self._min_claim_set = network.deployment.scheme, min_claim_set
        self._notes = notes or RegistryNotes(network, wallet)
        self._rated: tuple[object, Rating | None] = (None, None)
        self._commit = lru_cache(4)(lambda note: note.commitment(self._scheme))
        if self.job.seat_of(wallet.address) is None:
            raise NoSeat(f"{wallet.address} has no seat on job {job_id}.")

    @property
    def job(self) -> JobRecord:
        return self._network.ledger.job(self._job_id)

    @property
    def index(self) -> int:
        seat = self.job.seat_of(self._wallet.address)
        if seat is None:
            raise NoSeat(f"A reorg took the seat of {self._wallet.address} on job {self._job_id}.")
        return seat

    @property
    def author(self) -> int:
        """What the job knows this seat's response by: its nullifier, or in public its address."""
        if self.job.terms.public:
            return int(self._wallet.address, 16)
        return self._seat_note.nullifier(self.job.respond_scope)

    @property
    def upload_nullifier(self) -> int:
        return self._seat_note.nullifier(self.job.ref.upload_scope(self.job.root))

    @property
    def response_index(self) -> int | None:
        authors = [response.author for response in self.job.responses]
        return authors.index(author) if (author := self.author) in authors else None

    @property
    def has_responded(self) -> bool:
        return self.response_index is not None

    @property
    def is_good(self) -> bool:
        return self.response_index in self.job.good

    @property
    def gave_private_result(self) -> bool:
        return self._has_sent("private data")

    @property
    def has_abstained(self) -> bool | None:
        """None for a public response until its job's key is out, since that has no note."""
        if (index := self.response_index) is None:
            return False
        if self._has_sent("abstention"):
            return True
        if (rating := self.rating) is None:
            return None if self.job.terms.public else False
        return rating.responses[index].status == "abstained"

    @property
    def has_secrets(self) -> bool:
        """False if the account took this seat under another phrase or key."""
        job = self.job
        return job.terms.public or self._notes.find(job.seats[self.index].reg_id) is not None

    @property
    def rating(self) -> Rating | None:
        """None until the reveal gives this seat the key."""
        job = self.job
        if self._rated[0] != (basis := (job.envelopes, job.published_key)):
            secret = envelope_secret(self._network, self._wallet)
            self._rated = basis, open_rating(job, self.index, secret)
        return self._rated[1]

    @property
    def claim_exposes(self) -> bool:
        """Whether showing that this seat was good helps to name the author of some result.

        Where all responses are the same, there is nothing to learn. In a cohort, whose rewards are
        direct only if their pool is full, the rounds add up.
        """
        job, least = self.job, self._min_claim_set
        sides = (job.good, [i for i in range(len(job.responses)) if i not in job.good])
        small = [index for side in sides if len(side) < least for index in side]
        if job.cohort and least > 1:
            return True
        if not small:
            return False
        if (rating := self.rating) is None:
            return True
        differ = len({(each.status, each.vector) for each in rating.responses}) > 1
        return differ and any(rating.responses[index].status == "valid" for index in small)

    @property
    def withholds_claim(self) -> bool:
        is_open = self.job.phase == "closed" and not (self.is_settled or self.job.forfeited)
        return is_open and self.can_claim and self.claim_exposes

    @property
    def is_settled(self) -> bool:
        return self.index in self.job.settlements

    @property
    def is_at_risk(self) -> bool:
        """Whether the job takes this seat for silent, and can still come to slash it."""
        return self.index in self.job.staked_at_risk(self._network.next_block)

    @property
    def is_under_notice(self) -> bool:
        """Whether the stake can be slashed once the grace that has begun is over."""
        job = self.job
        return job.is_final and 0 < job.grace_end < job.horizon and self.is_at_risk

    @property
    def can_claim(self) -> bool:
        """Nobody can prove a claim against a false root that was left to stand."""
        job = self.job
        root_is_false = job.good_root == job.posted_root and posted_false_root(job)
        return self.is_good and bool(job.good_root) and not root_is_false

    @property
    def settlement_needed(self) -> Action | None:
        """What would earn a reward or save the stake, in a job whose outcome is final."""
        job = self.job
        if job.terms.public or self.is_settled or not self.has_responded:
            return None
        if job.phase == "ended" and self.is_at_risk:
            return "release"  # a sweep took the reward, but the stake can still be saved
        # In a forfeited job a release pays the same, and does not show who was good.
        gains = self.can_claim and (job.earns_reputation or not job.forfeited)
        if gains and not self.claim_exposes:
            return "claim"
        return "release" if (job.forfeited and job.pool is None) or self.is_at_risk else None

    @property
    def settlement_due(self) -> Action | None:
        action = self.settlement_needed if self.job.is_final else None
        return action if action and self.is_in_time(action) else None

    def is_in_time(self, action: Action) -> bool:
        return self.job.takes(action, self._network.next_block)

    def pays_relayer(self, action: Action) -> bool:
        """Version 2 pays nothing for a release that neither pays nor saves a stake."""
        job = self.job
        is_useful = action == "claim" or job.pays_releases or self.is_at_risk
        return not job.has_notices or (is_useful and job.phase == "closed")

    @property
    def last_call(self) -> int:
        """The last fifth of a window is kept for a transaction from the computer's own account."""
        job, windows = self.job, self.job.terms.windows
        window = windows.claim if job.is_final else windows.respond
        return job.deadline + 1 - max(2, window // 5)

    def cutoff(self, start: int | None = None) -> int:
        """The block at which a response leaves, ready or not. The relayers get the last quarter."""
        start = self.job.opened_at + 1 if start is None else start
        return start + 3 * (self.last_call - start) // 4

    @property
    def is_last_call(self) -> bool:
        return self._network.next_block >= self.last_call

    @property
    def pool(self) -> Pool | None:
        """The pool that holds this seat's reward."""
        job = self.job
        if job.pool is None or self.response_index not in job.rewarded:
            return None
        return self._network.ledger.pools[job.pool]

    @property
    def pool_cover(self) -> int:
        """Among how many recent, unspent rewards its own has lain."""
        return pool.cover(self.job.pooled_at) if (pool := self.pool) else 0

    @property
    def has_pooled_reward(self) -> bool:
        pool = self.pool
        return pool is not None and self._is_unspent(pool, pool.ref.reward_scope)

    @property
    def has_pooled_reputation(self) -> bool:
        pool = self.pool
        if pool is None or not pool.ref.earns_reputation:
            return False
        is_open = self._can_gain_a_point and self._is_unspent(pool, pool.ref.reputation_scope)
        return is_open and not self.claim_exposes

    def pool_claim(self, of: Literal["reward", "reputation"]) -> Event | None:
        """The claim that took this seat's reward or point out of its pool."""
        if (pool := self.pool) is None:
            return None
        scope = pool.ref.reward_scope if of == "reward" else pool.ref.reputation_scope
        return self._network.ledger.pool_claim(self._response_note.nullifier(scope), pool.ref.id)

    @property
    def fresh_payout(self) -> str:
        """An address for this job's pooled reward, which only the wallet links to the computer."""
        return self._wallet.payout_account(self.job.ref.context).address

    def find_faults(self) -> Faults:
        return find_faults(self.job, self.index, envelope_secret(self._network, self._wallet))

    def seal(self, answer: Answer | None) -> bytes:
        job = self.job
        keys = (job.ref.context, self.author, job.encryption_key)
        if isinstance(answer, Sketch):
            return seal_sketch(*keys, job.terms.sketch, answer)
        if job.terms.is_large:
            return seal_sketch(*keys, job.terms.sketch, None)
        return seal_response(*keys, job.terms.format, answer)

    def upload_proof(self, digest: bytes) -> list[int]:
        job, note = self.job, self._seat_note
        statement = job.ref.upload_scope(job.root), job.ref.upload_message(digest)
        path = self._path(job.committee_tree(), note)
        return list(self._network.prover.prove("job", note, path, *statement).words)

    def response(self, ciphertext: bytes, relayer: str, content: Content = "") -> Response:
        """Offers the whole relay fee, as every seat does, so that fees tell nobody apart."""
        job = self.job
        message = Response(
            job=job.ref,
            nullifier=self.author,
            reg_id=self._commit(self._note_for(content)),
            ciphertext=ciphertext,
            relayer=relayer,
            fee=job.terms.relay_fee,
        )
        path = self._path(job.committee_tree(), self._seat_note)
        return self._prove(message, "job", self._seat_note, path, job.respond_scope)

    def settlement(self, action: Action, relayer: str, payout: str) -> Settlement:
        job = self.job
        scope = job.ref.settle_scope(job.root)
        message = Settlement(
            job=job.ref,
            action=action,
            nullifier=self._response_note.nullifier(scope),
            seat=self.index,
            computer=self._wallet.address,
            reg_id=self._notes.after(job.id).commitment(self._scheme),
            payout=payout,
            relayer=relayer,
            fee=job.terms.relay_fee,
        )
        tree = job.good_tree() if action == "claim" else job.response_tree()
        path = self._path(tree, self._response_note)
        proved = self._prove(message, "job", self._response_note, path, scope)
        return replace(proved, signature=self._sign(message.digest))

    def reward_claim(self, relayer: str, payout: str, fee: int) -> RewardClaim:
        pool, path = self._pool_path()
        scope = pool.ref.reward_scope
        message = RewardClaim(
            pool=pool.ref,
            root=path.root,
            nullifier=self._response_note.nullifier(scope),
            payout=payout,
            relayer=relayer,
            fee=fee,
        )
        return self._prove(message, "pool", self._response_note, path, scope)

    def reputation_claim(self, relayer: str) -> ReputationClaim:
        pool, path = self._pool_path()
        scope = pool.ref.reputation_scope
        message = ReputationClaim(
            pool=pool.ref,
            root=path.root,
            nullifier=self._response_note.nullifier(scope),
            computer=self._wallet.address,
            relayer=relayer,
        )
        proved = self._prove(message, "pool", self._response_note, path, scope)
        return replace(proved, signature=self._sign(message.digest))

    @property
    def _can_gain_a_point(self) -> bool:
        record = self._network.ledger.computers[self._wallet.address]
        if self.job.has_notices and record.member != self.job.seats[self.index].member:
            return False  # the point belongs to an earlier registration
        weight = {"active": record.weight, "resting": record.parked}.get(record.status)
        cap = self._network.deployment.parameters.max_weight
        return weight is not None and not (cap and weight >= cap * UNIT)

    @property
    def _seat_note(self) -> Note:
        """The seat holds the regID as it was at the request, which may be superseded by now."""
        reg_id = self.job.seats[self.index].reg_id
        if (note := self._notes.find(reg_id)) is None:
            raise NoSeat(
                f"The seat's regID on job {self._job_id} is not from this wallet's secret."
            )
        return note

    @property
    def _response_note(self) -> Note:
        marked = (each for each in _MARKED if self._has_sent(each))
        return self._note_for(next(marked, ""))

    def _has_sent(self, content: Content) -> bool:
        if self.job.terms.public or (index := self.response_index) is None:
            return False
        return bool(self.job.responses[index].reg_id == self._commit(self._note_for(content)))

    def _note_for(self, content: Content) -> Note:
        context = self.job.ref.context + words(self.job.root)
        return self._wallet.response_note(context + content.encode())

    def _is_unspent(self, pool: Pool, scope: int) -> bool:
        return not self._network.ledger.is_spent(self._response_note.nullifier(scope), pool.ref.id)

    def _pool_path(self) -> tuple[Pool, MerklePath]:
        pool = self.pool
        if pool is None:
            raise WrongStep(f"This computer has no pooled reward from job {self._job_id}.")
        return pool, pool.path(self._response_note.commitment(self._scheme))

    def _path(self, tree: MerkleTree, note: Note) -> MerklePath:
        return tree.path(tree.index(note.commitment(self._scheme)))

    def _prove(self, message: M, size: Size, note: Note, path: MerklePath, scope: int) -> M:
        proof = self._network.prover.prove(size, note, path, scope, message.message)
        return replace(message, proof=tuple(proof.words))

    def _sign(self, digest: bytes) -> bytes:
        return bytes(self._wallet.account.unsafe_sign_hash(Hash32(digest)).signature)
