"""Checking a requester's reveal from one seat."""

from __future__ import annotations

from typing import Literal

from privacy_marvel.chain.records import JobRecord
from privacy_marvel.crypto.envelopes import JunkEnvelope, open_envelope
from privacy_marvel.errors import WrongStep
from privacy_marvel.protocol.rating import rate

Finding = Literal["right", "wrong", "junk"]


def check_reveal(job: JobRecord, seat: int, secret: int) -> Finding:
    if job.envelopes is None:
        raise WrongStep(f"Job {job.id} has no reveal to check.")
    try:
        key = open_envelope(job.ref.context, job.envelopes, seat, secret, job.encryption_key)
    except JunkEnvelope:
        return "junk"
    sealed = [(response.author, response.ciphertext) for response in job.responses]
    rating = rate(job.terms, job.ref.context, job.seed, key, sealed)
    agrees = (rating.good, rating.earns_reputation) == (job.good, job.earns_reputation)
    return "right" if agrees else "wrong"
