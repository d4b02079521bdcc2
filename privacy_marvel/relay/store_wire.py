"""Version 1 of the JSON that clients and stores exchange. Pieces travel as raw bytes.

A job's files are `inputs`, and one upload for each seat, named by its nullifier.
"""

from __future__ import annotations

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from privacy_marvel.protocol.gas.budget import MAX_COMMITTEE
from privacy_marvel.protocol.large.pieces import piece_count
from privacy_marvel.protocol.terms import MAX_INPUT
from privacy_marvel.relay.wire import Address, Count, Fee, Scalar, Word

INPUTS = "inputs"
MAX_PIECES = piece_count(MAX_INPUT)
MAX_JSON = 32 * 1024

_Hashes = Annotated[list[Word], Field(min_length=1, max_length=MAX_PIECES)]


def upload_name(nullifier: int) -> str:
    return f"{nullifier:#066x}"


class StoreStatus(BaseModel):
    """What a store says of itself. Nothing vouches for it."""

    model_config = ConfigDict(frozen=True, strict=True)

    address: Address = Field(description="The account that a job must name and pay.")
    price: Fee = Field(description="Wei for each MiB that a job moves up or down.")
    room: Count = Field(description="The most bytes that it would now hold for one more job.")


class Announcement(BaseModel):
    """Opens a file, or asks again what it lacks."""

    model_config = ConfigDict(extra="forbid", strict=True)

    pieces: _Hashes = Field(description="The SHA-256 of each MiB.")
    proof: Annotated[list[Word], Field(min_length=8, max_length=8)] | None = Field(
        None, description="For an upload: that its sender holds a seat."
    )


class FileState(BaseModel):
    model_config = ConfigDict(strict=True)

    pieces: _Hashes
    missing: Annotated[
        list[Annotated[int, Field(ge=0, lt=MAX_PIECES)]], Field(max_length=MAX_PIECES)
    ]


class Uploads(BaseModel):
    model_config = ConfigDict(strict=True)

    complete: Annotated[list[Scalar], Field(max_length=MAX_COMMITTEE)] = Field(
        description="Their nullifiers, in ascending order."
    )
    pieces: Count = Field(description="How many it holds of all uploads, complete or not.")
