"""The store's HTTP routes. Like the others, they read no address and no header but the length."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import FastAPI, Path, Request, Response
from pydantic import ValidationError

from marvel_relayer.intake.bodies import BodyReader
from marvel_relayer.intake.refusals import Refusal, problems
from marvel_relayer.store.desk import Desk
from marvel_relayer.store.traffic import Traffic
from privacy_marvel.protocol.large.pieces import PIECE
from privacy_marvel.relay.store_wire import (
    INPUTS,
    MAX_JSON,
    MAX_PIECES,
    Announcement,
    FileState,
    StoreStatus,
    Uploads,
)

Job = Annotated[int, Path(ge=1, lt=2**53)]
Name = Annotated[str, Path(pattern=f"^({INPUTS}|0x[0-9a-f]{{64}})$")]
Index = Annotated[int, Path(ge=0, lt=MAX_PIECES)]

_RAW = {"application/octet-stream": {"schema": {"type": "string", "maxLength": PIECE}}}
_READING = (400, 404, 410, 422, 429, 503)
_WRITING = (*_READING, 408, 409, 413, 507)
_JSON_BUDGET = 8 << 20


def add_store(app: FastAPI, store: Desk | None) -> None:
    """A body is read before it is judged: a client that is still sending would miss the answer."""
    announcements = BodyReader(_JSON_BUDGET, limit=MAX_JSON)
    incoming, outgoing = Traffic(), Traffic()

    def desk() -> Desk:
        if store is None:
            raise Refusal("no_store", "This relayer has no store. Its operator can set 'store'.")
        return store

    @app.get("/v1/store", responses=problems(404, 429, 503))
    async def store_status() -> StoreStatus:
        return await desk().status()

    @app.get("/v1/store/{job}", responses=problems(*_READING))
    async def list_uploads(job: Job) -> Uploads:
        return await desk().uploads(job)

    @app.post(
        "/v1/store/{job}/{name}",
        responses=problems(*_WRITING),
        openapi_extra=_body({"application/json": {"schema": Announcement.model_json_schema()}}),
    )
    async def announce_file(job: Job, name: Name, request: Request) -> FileState:
        """Opens a file. Announcing it again says which pieces it lacks."""
        async with announcements.hold(request) as body:
            return await desk().announce(job, name, _announcement(body))

    @app.get("/v1/store/{job}/{name}", responses=problems(*_READING))
    async def describe_file(job: Job, name: Name) -> FileState:
        return await desk().state(job, name)

    @app.post(
        "/v1/store/{job}/{name}/{index}",
        status_code=204,
        responses=problems(*_WRITING),
        openapi_extra=_body(_RAW),
    )
    async def put_piece(job: Job, name: Name, index: Index, request: Request) -> None:
        """Answers once the piece is stored. Sending it again is harmless."""
        async with incoming.receive(request) as piece:
            await desk().put(job, name, index, piece)

    @app.get(
        "/v1/store/{job}/{name}/{index}", responses={200: {"content": _RAW}, **problems(*_READING)}
    )
    async def get_piece(job: Job, name: Name, index: Index) -> Response:
        return outgoing.send(await desk().reader(job, name, index))


def _announcement(body: bytes) -> Announcement:
    try:
        return Announcement.model_validate_json(body)
    except ValidationError:
        raise Refusal(
            "malformed",
            f"An announcement is JSON with 'pieces', 1 to {MAX_PIECES} hashes, and for an upload "
            "'proof', 8 words. Each is 0x and 64 hex digits.",
        ) from None


def _body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}
