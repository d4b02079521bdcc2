"""The HTTP routes. Nothing here reads a client's address, and no header but the body's length."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import FastAPI, Path, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from prometheus_client import generate_latest
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from marvel_relayer.database import queue
from marvel_relayer.database.connection import Database, DatabaseUnavailable
from marvel_relayer.intake.admission import Admission
from marvel_relayer.intake.bodies import BodyReader
from marvel_relayer.intake.refusals import Refusal, problems
from marvel_relayer.intake.snapshots import SnapshotFile
from marvel_relayer.metrics import Metrics
from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.relay import wire
from privacy_marvel.relay.store_wire import MAX_PIECES
from privacy_marvel.zk import WorkerError

_GZIP = "application/gzip"
_FORMS = {
    "id": "An id is 0x and 64 lower-case hex digits.",
    "job": "A job is a whole number, from 1 and below 2^53.",
    "name": "A file's name is 'inputs', or 0x and 64 lower-case hex digits.",
    "index": f"A piece's index is a whole number from 0 to {MAX_PIECES - 1}.",
}


class Progress(BaseModel):
    id: wire.MessageId
    state: queue.State
    transaction: str | None = Field(description="The hash, once the message has landed.")
    problem: wire.Problem | None = Field(description="The cause, if the message has failed.")


class Health(BaseModel):
    ok: bool


def create_app(
    admission: Admission,
    database: Database,
    metrics: Metrics,
    status: Callable[[], wire.RelayerStatus],
    snapshots: SnapshotFile,
) -> FastAPI:
    # No documentation pages: they would load scripts from a third party.
    app = FastAPI(
        title="Privacy Marvel relayer",
        version="1",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    bodies = BodyReader()

    @app.post(
        "/v1/messages", status_code=202, responses=problems(400, 408, 409, 413, 422, 429, 503)
    )
    async def submit(request: Request) -> wire.Accepted:
        """Accepts a message once it is verified and on disk. Sending it again gives the same id."""
        async with bodies.hold(request) as body:
            return wire.Accepted(id=await admission.admit(wire.decode(body)))

    @app.get("/v1/messages/{id}", responses=problems(400, 404, 422, 503))
    def progress(identifier: Annotated[wire.MessageId, Path(alias="id")]) -> Progress:
        """Asking links the asker to the message, so a computer should read the chain instead."""
        with database.read() as connection:
            entry = queue.find(connection, identifier)
        if entry is None:
            raise Refusal("not_found", "The relayer never had this message, or has pruned it.")
        cause = wire.Problem(code=entry.code, message=entry.reason or "") if entry.code else None
        return Progress(
            id=entry.id, state=entry.state, transaction=entry.transaction_hash, problem=cause
        )

    @app.get("/v1/status")
    async def describe() -> wire.RelayerStatus:
        return status()

    @app.get("/v1/snapshot", responses={200: {"content": {_GZIP: {}}}, **problems(404, 429)})
    def snapshot() -> Response:
        """Every event of the deployment. A client checks it against the contracts' storage."""
        return FileResponse(snapshots.path(), media_type=_GZIP)

    @app.get("/healthz", responses=problems(503))
    def health() -> Health:
        """Fine while the relayer can read the chain and its database, and pay for a message."""
        admission.require_fresh_view()
        admission.require_funds()
        with database.read() as connection:
            queue.find(connection, "")
        return Health(ok=True)

    @app.get("/metrics", response_class=PlainTextResponse)
    async def measure() -> Response:
        return Response(generate_latest(metrics.registry), media_type="text/plain; version=0.0.4")

    _answer_errors_in_json(app, metrics)
    _describe_body(app)
    return app


def _answer_errors_in_json(app: FastAPI, metrics: Metrics) -> None:
    async def refuse(_: Request, error: Exception) -> Response:
        refusal = _refusal_for(error)
        metrics.refused.labels(refusal.code).inc()
        headers = dict(error.headers or {}) if isinstance(error, HTTPException) else {}
        if refusal.retry_after:
            headers["Retry-After"] = str(refusal.retry_after)
        if refusal.status in (408, 413):
            headers["Connection"] = "close"  # or the rest of the body would be read all the same
        return JSONResponse(
            {"code": refusal.code, "message": str(refusal)}, refusal.status, headers
        )

    for kind in (MarvelError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, refuse)


def _refusal_for(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case InputError():
            return Refusal("malformed", str(error))
        case RequestValidationError():
            return Refusal("malformed", _FORMS[error.errors()[0]["loc"][-1]])
        case HTTPException(status_code=405):
            return Refusal("method_not_allowed", "This route does not take that method.")
        case HTTPException():
            return Refusal("not_found", "There is no such route. /openapi.json lists them.")
        case DatabaseUnavailable():
            return Refusal("database_unavailable", "The relayer cannot reach its database.")
        case WorkerError():
            return Refusal("verifier_unavailable", "The relayer cannot check proofs for now.")
    return Refusal("internal", "The relayer failed. Its operator's log has the cause.")


def _describe_body(app: FastAPI) -> None:
    """FastAPI would read a declared body whole before any limit applied, so it is added here."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schema = wire.BODY.json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= schema.pop("$defs")
        body = {"required": True, "content": {"application/json": {"schema": schema}}}
        document["paths"]["/v1/messages"]["post"]["requestBody"] = body
        return document

    app.openapi = openapi  # type: ignore[method-assign]
