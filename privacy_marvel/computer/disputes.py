"""Checking a requester's reveal from one seat."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.crypto.envelopes import JunkEnvelope, open_envelope
from privacy_marvel.errors import WrongStep
from privacy_marvel.protocol.rating import Rating

Finding = Literal["right", "wrong", "junk"]
Remedy = Literal["rating", "root", "envelope"]


@dataclass(frozen=True)
class Faults:
    """What one seat can see of a reveal. Later contests do not change it."""

    junk_envelope: bool
    wrong_verdict: bool
    false_root: bool

    def finding(self, job: JobRecord) -> Finding:
        """The contract's own rating replaces a wrong one."""
        if self.junk_envelope:
            return "junk"
        return "wrong" if (self.wrong_verdict or self.false_root) and not job.rated else "right"

    def remedy(self, job: JobRecord) -> Remedy | None:
        """The contest that is left to make. A rating publishes the results, so it needs a wrong
        verdict, but then its bounty outlasts a conviction for anything else."""
        bounty_is_open = job.has_notices and job.phase == "convicted" and not job.rated
        if self.wrong_verdict and (bounty_is_open or not job.forfeited):
            return "rating"
        if job.forfeited:
            return None
        return "root" if self.false_root else "envelope" if self.junk_envelope else None


def find_faults(job: JobRecord, seat: int, secret: int) -> Faults:
    if job.envelopes is None:
        raise WrongStep(f"Job {job.id} has no reveal to check.")
    false_root = posted_false_root(job)
    try:
        key = open_envelope(job.ref.context, job.envelopes, seat, secret, job.encryption_key)
    except JunkEnvelope:
        return Faults(junk_envelope=True, wrong_verdict=False, false_root=false_root)
    rating = job.rate(key)
    wrong = job.revealed != (rating.good, rating.earns_reputation)
    return Faults(junk_envelope=False, wrong_verdict=wrong, false_root=false_root)


def open_rating(job: JobRecord, seat: int, secret: int) -> Rating | None:
    """None until the seat has the job's key."""
    key = job.published_key
    if key is None and job.envelopes is not None:
        with suppress(JunkEnvelope):
            key = open_envelope(job.ref.context, job.envelopes, seat, secret, job.encryption_key)
    return None if key is None else job.rate(key)


def posted_false_root(job: JobRecord) -> bool:
    """As `JobRecord.has_false_root`, but in every later phase too."""
    if not (job.posted_root and job.revealed):
        return False
    return _root(tuple(job.responses[index].reg_id for index in job.revealed[0])) != job.posted_root


@lru_cache(256)  # the daemon asks in every round
def _root(leaves: tuple[int, ...]) -> int:
    return MerkleTree(leaves).root
