"""Verifies waiting proofs together, and writes the good messages in one transaction."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from marvel_relayer.config import Config
from marvel_relayer.database import queue
from marvel_relayer.database.connection import Database
from marvel_relayer.intake.backlog import Backlog
from marvel_relayer.intake.refusals import Refusal
from privacy_marvel.protocol.messages import Message
from privacy_marvel.relay import wire
from privacy_marvel.zk import Keys, Proof, Statement, Verifier

_AT_ONCE = 32
_REFUSALS = {
    "invalid": ("invalid_proof", "The proof does not hold for this message. Prove it again."),
    "conflict": ("nullifier_taken", "The relayer holds another message with this nullifier."),
    "full": ("queue_full", "The relayer's queue is full. Try again shortly, or try another."),
    "evicted": ("busy", "The relayer has too many proofs to check. Try again shortly."),
}


def refusal_for(outcome: str) -> Refusal:
    return Refusal(*_REFUSALS[outcome])


@dataclass(frozen=True, eq=False)
class _Candidate:
    message: Message | None  # None if there is only a proof to check
    proof: Sequence[int]
    size: str
    statement: Statement
    outcome: asyncio.Future[str]


class ProofChecker:
    """A message takes its nullifier only once verified, so that a forgery cannot keep it out."""

    def __init__(self, config: Config, keys: Keys, database: Database) -> None:
        self._verifiers = {
            "job": Verifier(keys.verification_key("job")),
            "pool": Verifier(keys.verification_key("pool")),
        }
        self._database = database
        self._queue_size = config.queue_size
        self._backlog: Backlog[_Candidate] = Backlog(config.verify_backlog)
        self._thread = ThreadPoolExecutor(1)  # its own, which a flood of cheap checks cannot take
        self._worker: asyncio.Task[None] | None = None

    def warm_up(self) -> None:
        """Starts the verifier in the background, so that the first message need not."""
        nothing = (Statement(0, 0, 0, 0, 0), Proof.from_words([0] * 8))
        self._thread.submit(self._verifiers["job"].verify_many, [nothing])

    async def accept(self, message: Message, size: str, statement: Statement) -> None:
        """Returns once the message is on disk."""
        lane = f"{wire.kind_of(message)}/{wire.subject_of(message).id}"
        await self._wait(
            lane, _Candidate(message, message.proof, size, statement, asyncio.Future())
        )

    async def verify(self, lane: str, statement: Statement, proof: Sequence[int]) -> None:
        """Returns if a seat's proof holds. It waits in the same line as the messages."""
        await self._wait(lane, _Candidate(None, proof, "job", statement, asyncio.Future()))

    async def _wait(self, lane: str, candidate: _Candidate) -> None:
        if evicted := self._backlog.put(lane, candidate):
            evicted.outcome.set_result("evicted")
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        if (outcome := await asyncio.shield(candidate.outcome)) != "accepted":
            raise refusal_for(outcome)

    async def _work(self) -> None:
        loop = asyncio.get_running_loop()
        while candidates := self._backlog.take(_AT_ONCE):
            try:
                outcomes = await loop.run_in_executor(self._thread, self._decide, candidates)
            except Exception as error:  # raised in each request, which has to be answered
                for candidate in candidates:
                    candidate.outcome.set_exception(error)
            else:
                for candidate in candidates:
                    candidate.outcome.set_result(outcomes.get(candidate, "invalid"))

    def _decide(self, candidates: Sequence[_Candidate]) -> dict[_Candidate, queue.Outcome]:
        valid: list[_Candidate] = []
        for size, verifier in self._verifiers.items():
            alike = [candidate for candidate in candidates if candidate.size == size]
            claims = [(each.statement, Proof.from_words(each.proof)) for each in alike]
            verdicts = verifier.verify_many(claims)
            valid += [each for each, holds in zip(alike, verdicts, strict=True) if holds]
        decided: dict[_Candidate, queue.Outcome] = dict.fromkeys(valid, "accepted")
        if messages := {each: each.message for each in valid if each.message is not None}:
            with self._database.write() as connection:
                outcomes = queue.add(connection, list(messages.values()), self._queue_size)
            decided.update(zip(messages, outcomes, strict=True))
        return decided
