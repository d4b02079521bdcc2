"""Checking a requester's reveal from one seat."""

from __future__ import annotations

from typing import Literal

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.envelopes import JunkEnvelope, open_envelope
from privacy_marvel.errors import WrongStep

Finding = Literal["right", "wrong", "junk"]


def check_reveal(job: JobRecord, seat: int, secret: int) -> Finding:
    if job.envelopes is None:
        raise WrongStep(f"Job {job.id} has no reveal to check.")
    try:
        key = open_envelope(job.ref.context, job.envelopes, seat, secret, job.encryption_key)
    except JunkEnvelope:
        return "junk"
    return "right" if job.agrees_with(job.rate(key)) else "wrong"
