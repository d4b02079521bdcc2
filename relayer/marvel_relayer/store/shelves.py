"""What the ledger lets a job keep here. Its inputs have one shelf, and its uploads another."""

from __future__ import annotations

import re
from dataclasses import dataclass
from hashlib import sha256
from typing import Literal

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.field import words
from privacy_marvel.protocol.large.pieces import piece_count, upload_size
from privacy_marvel.protocol.terms import Booking

Kind = Literal["inputs", "uploads"]
Stage = Literal["early", "open", "kept", "over"]  # an open shelf takes bytes; a kept one gives them

_FOLDER = re.compile(r"([1-9][0-9]{0,15})-(inputs|uploads)-[0-9a-f]{32}")


@dataclass(frozen=True)
class Shelf:
    job: int
    kind: Kind
    folder: str  # changes if a reorg gives the job's number to another job or committee
    stage: Stage
    file_size: int
    files: int
    since: int  # a block by which every ledger has it

    @property
    def pieces(self) -> int:
        return piece_count(self.file_size)

    @property
    def size(self) -> int:
        return self.files * self.file_size


def shelves_of(job: JobRecord, head: int, keep: int) -> dict[Kind, Shelf]:
    shelves: dict[Kind, Shelf] = {}
    terms, booking = job.terms, job.terms.booking
    since = job.drawn_at or job.deadline - terms.windows.draw
    if booking and terms.has_inputs:
        folder = _folder(job, "inputs", booking.input_digest + words(booking.input_size))
        stage = _stage_of_inputs(job, head)
        shelves["inputs"] = Shelf(job.id, "inputs", folder, stage, booking.input_size, 1, since)
    if booking and terms.is_large:
        size, stage = upload_size(terms), _stage_of_uploads(job, head, keep)
        folder = _folder(job, "uploads", _identity_of_uploads(job, booking))
        shelves["uploads"] = Shelf(job.id, "uploads", folder, stage, size, terms.committee, since)
    return shelves


def job_in(folder: str) -> int | None:
    """None for a folder that the store did not make."""
    return int(match[1]) if (match := _FOLDER.fullmatch(folder)) else None


def _folder(job: JobRecord, kind: Kind, identity: bytes) -> str:
    return f"{job.id}-{kind}-{sha256(job.ref.context + identity).hexdigest()[:32]}"


def _identity_of_uploads(job: JobRecord, booking: Booking) -> bytes:
    return words(job.root, *booking.upload_key, upload_size(job.terms))


def _stage_of_inputs(job: JobRecord, head: int) -> Stage:
    if not job.awaits_requester or head > job.horizon:
        return "over"
    return "open" if job.phase in ("requested", "sharing") else "kept"


def _stage_of_uploads(job: JobRecord, head: int, keep: int) -> Stage:
    if job.is_final and not job.uploads:
        return "over"  # nobody will ever learn their keys
    # The close opened the claim window.
    end = job.deadline - job.terms.windows.claim if job.is_final else job.horizon
    if head > end + keep:
        return "over"
    if job.phase in ("requested", "sharing"):
        return "early"
    return "open" if job.phase == "uploading" else "kept"
