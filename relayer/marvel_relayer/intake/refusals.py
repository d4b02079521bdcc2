"""Every way in which the relayer itself says no. The ledger's objections keep their own codes."""

from __future__ import annotations

from typing import Any

from privacy_marvel.errors import MarvelError
from privacy_marvel.relay.wire import Problem

STATUS_OF = {
    "malformed": 400,
    "not_found": 404,
    "no_store": 404,
    "method_not_allowed": 405,
    "too_slow": 408,
    "nullifier_taken": 409,
    "upload_taken": 409,
    "step_over": 410,
    "too_large": 413,
    "wrong_relayer": 422,
    "fee_too_low": 422,
    "invalid_proof": 422,
    "wrong_store": 422,
    "not_booked": 422,
    "underpaid": 422,
    "over_quota": 422,
    "wrong_hash": 422,
    "not_yet": 429,
    "busy": 429,
    "queue_full": 429,
    "loss_limit": 429,
    "internal": 500,
    "chain_unreachable": 503,
    "database_unavailable": 503,
    "verifier_unavailable": 503,
    "gas_too_dear": 503,
    "out_of_funds": 503,
    "storage_unavailable": 503,
    "store_full": 507,
}
_OBJECTION = 422
_RETRY_AFTER = {408: 1, 429: 1, 503: 10, 507: 5}


class Refusal(MarvelError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.status = STATUS_OF.get(code, _OBJECTION)
        self.retry_after = _RETRY_AFTER.get(self.status)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's description."""
    return {status: {"model": Problem} for status in sorted(statuses)}
