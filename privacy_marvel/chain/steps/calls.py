"""One builder for each transaction of the protocol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from privacy_marvel.chain.contracts import Call, Contract
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.steps.seeds import seed_proof
from privacy_marvel.crypto.curve import Point
from privacy_marvel.crypto.envelopes import Envelopes, Opening
from privacy_marvel.crypto.merkle import MerkleTree
from privacy_marvel.protocol.gas.budget import tree_height
from privacy_marvel.protocol.large.inputs import SharedKey
from privacy_marvel.protocol.messages import (
    Message,
    ReputationClaim,
    Response,
    RewardClaim,
    Settlement,
)
from privacy_marvel.protocol.terms import Terms

# The steps that are not named as their contract function is.
STEP_NAMES = {
    "deregister": "leave",
    "claimRewards": "claim",
    "claimReputation": "claim-reputation",
    "contestRoot": "contest",
    "requestCohort": "request",
    "requestRound": "request",
    "requestStored": "request",
    "requestStoredCohort": "request",
    "requestStoredRound": "request",
}


class Calls:
    def __init__(self, node: Node, deployment: Deployment, proxy: str | None = None) -> None:
        """drand's relays are reached through `proxy`."""
        self._node, self._deployment, self._proxy = node, deployment, proxy
        self.registry = deployment.contract(node, "Registry")
        self.private_jobs = deployment.contract(node, "PrivateJobs")
        self.public_jobs = deployment.contract(node, "PublicJobs")
        self.pools = deployment.contract(node, "RewardPools")

    def jobs(self, terms: Terms) -> Contract:
        return self.public_jobs if terms.public else self.private_jobs

    def register(self, reg_id: int, public_key: Point) -> Call:
        stake = self._deployment.parameters.stake
        return self.registry.call("register", reg_id, public_key, value=stake)

    def leave(self) -> Call:
        return _renamed(self.registry.call("deregister"))

    def withdraw(self) -> Call:
        return self.registry.call("withdraw")

    def excuse(self) -> Call:
        return self.registry.call("excuse")

    def resume(self) -> Call:
        return self.registry.call("resume")

    def request(
        self, terms: Terms, key: Point, salt: bytes, task: bytes, beacon_fee: int = 0
    ) -> Call:
        kind, more = ("Cohort", [terms.rounds]) if terms.rounds else ("", [])
        return self._request(terms, (key, salt, task), kind, more, beacon_fee)

    def request_round(
        self, terms: Terms, key: Point, salt: bytes, task: bytes, cohort: int
    ) -> Call:
        return self._request(terms, (key, salt, task), "Round", [cohort], 0)

    def draw(self, job: JobRecord) -> Call:
        """Raises SeedNotReady."""
        proof = seed_proof(self._node, self._deployment, job.ticket, proxy=self._proxy)
        return self._step(job, "draw", proof)

    def had_seed(self, job: JobRecord) -> bool:
        """Whether an overdue draw was possible, so that the job's expiry is penalised."""
        beacon = self._deployment.contract(self._node, "Beacon")
        return bool(beacon.read("wasAvailable", job.ticket, job.deadline))

    def expire(self, job: JobRecord) -> Call:
        return self._step(job, "expire")

    def share(self, job: JobRecord, copies: SharedKey) -> Call:
        return self._step(job, "share", *copies)

    def accept(self, job: JobRecord, roots: Sequence[bytes], salt: bytes) -> Call:
        return self._step(job, "accept", list(roots), salt)

    def strike(
        self,
        job: JobRecord,
        response: int,
        opening: Opening,
        column: int,
        cells: bytes,
        path: Sequence[bytes],
    ) -> Call:
        sealed = response, job.responses[response].ciphertext, job.encryption_key, opening
        plea = (*sealed, list(job.uploads), job.upload_salt, column, cells, list(path))
        return self._step(job, "strike", _entries(job), plea)

    def respond_in_public(self, job: JobRecord, seat: int, ciphertext: bytes) -> Call:
        return self._step(job, "respond", seat, ciphertext)

    def decline(self, job: JobRecord, seat: int) -> Call:
        return self._step(job, "decline", seat)

    def reveal(
        self,
        job: JobRecord,
        good: int,
        earns_reputation: bool,
        envelopes: Envelopes,
        root: int | None = None,
    ) -> Call:
        """By default with the good set's root, where that saves `close` from building it."""
        verdict = (job.rated_transcript, (good, earns_reputation), envelopes)
        if self._deployment.version == 1:
            return self._step(job, "reveal", *verdict)
        if root is None:
            leaves = [each.reg_id for i, each in enumerate(job.responses) if good >> i & 1]
            root = MerkleTree(leaves).root if leaves and not job.terms.pooled else 0
        return self._step(job, "reveal", *verdict, root)

    def finalize(self, job: JobRecord, key: int) -> Call:
        return self._step(job, "finalize", key, _entries(job), _ciphertexts(job))

    def contest(self, job: JobRecord, seat: int, opening: Opening, *, junk: bool = False) -> Call:
        """A junk envelope is proof enough, so its contest leaves out the responses."""
        responses = ([], b"") if junk else (_entries(job), _ciphertexts(job))
        plea = (seat, job.seats[seat].public_key, job.envelopes, opening, *responses)
        bond = self._deployment.parameters.contest_bond
        return self.private_jobs.call("contest", job.id, plea, value=bond)

    def contest_root(self, job: JobRecord) -> Call:
        return _renamed(self._step(job, "contestRoot", _entries(job)))

    def notice(self, job: JobRecord) -> Call:
        return self._step(job, "notice")

    def lapse(self, job: JobRecord) -> Call:
        return self._step(job, "lapse")

    def close(self, job: JobRecord) -> Call:
        is_plain = job.phase == "revealed" and job.is_full and job.posted_root
        needless = is_plain and not self.private_jobs.read("closeNeedsEntries", job.id)
        return self._step(job, "close", [] if needless else _entries(job))

    def compensate(self, job: JobRecord) -> Call:
        return self._step(job, "compensate", _entries(job))

    def slash(self, job: JobRecord, seat: int) -> Call:
        return self._step(job, "slash", seat)

    def sweep(self, job: JobRecord) -> Call:
        return self._step(job, "sweep")

    def relay(self, messages: Sequence[Message], ledger: Ledger) -> Call:
        """One batch. Its messages are of one kind, and for one job or one pool and root."""
        first, items = messages[0], [_item(message) for message in messages]
        if isinstance(first, Response):
            return self.private_jobs.call("respond", first.job.id, items)
        if isinstance(first, Settlement):
            if first.action == "claim":
                call = self.private_jobs.call("claim", first.job.id, items)
            else:
                job = ledger.job(first.job.id)
                call = self._step(job, "release", [] if job.release_root else _entries(job), items)
            # If a job is requested meanwhile, the registry saves each regID and weight it changes.
            levels = tree_height(ledger.registrations) if first.action == "claim" else 0
            return replace(call, spare_slots=len(items) * (3 + 2 * levels))
        function = "claimRewards" if isinstance(first, RewardClaim) else "claimReputation"
        call = _renamed(self.pools.call(function, first.pool.id, first.root, items))
        # A relayer carries these for nothing, within a limit on what it may lose.
        is_own = isinstance(first, ReputationClaim) and first.relayer == first.computer
        return replace(call, spare_slots=2 * tree_height(ledger.registrations) * is_own)

    def _request(
        self, terms: Terms, rest: tuple[Point, bytes, bytes], kind: str, more: list[int], fee: int
    ) -> Call:
        function, job = f"request{kind}", (terms.to_abi(), *rest)
        arguments: Sequence[Any] = job
        if booked := terms.booking:
            files = booked.input_size, booked.input_digest, terms.format.length * terms.is_large
            booking = (booked.store, booked.price, *files, booked.upload_key)
            function, arguments = f"requestStored{kind}", (job, booking)
        call = self.jobs(terms).call(function, *arguments, *more, value=terms.deposit + fee)
        return _renamed(call)

    def _step(self, job: JobRecord, function: str, *args: Any) -> Call:
        return self.jobs(job.terms).call(function, job.id, *args)


def _renamed(call: Call) -> Call:
    return replace(call, step=STEP_NAMES.get(call.step, call.step))


def _entries(job: JobRecord) -> list[tuple[int, int, str, bytes]]:
    return [response.to_entry() for response in job.responses]


def _ciphertexts(job: JobRecord) -> bytes:
    return b"".join(response.ciphertext for response in job.responses)


def _item(message: Message) -> tuple[Any, ...]:
    head = (message.proof, message.nullifier)
    if isinstance(message, Response):
        return (*head, message.reg_id, message.fee, message.ciphertext)
    if isinstance(message, Settlement):
        seat = (message.seat, message.computer, message.reg_id)
        return (*head, *seat, message.payout, message.fee, message.signature)
    if isinstance(message, RewardClaim):
        return (*head, message.payout, message.fee)
    return (*head, message.computer, message.signature)
