"""Every way in which the relayer itself says no. The ledger's objections keep their own codes."""

from __future__ import annotations

from privacy_marvel.errors import MarvelError

STATUS_OF = {
    "malformed": 400,
    "not_found": 404,
    "method_not_allowed": 405,
    "too_slow": 408,
    "nullifier_taken": 409,
    "too_large": 413,
    "wrong_relayer": 422,
    "fee_too_low": 422,
    "invalid_proof": 422,
    "busy": 429,
    "queue_full": 429,
    "loss_limit": 429,
    "internal": 500,
    "chain_unreachable": 503,
    "database_unavailable": 503,
    "verifier_unavailable": 503,
    "gas_too_dear": 503,
    "out_of_funds": 503,
}
_OBJECTION = 422
_RETRY_AFTER = {408: 1, 429: 1, 503: 10}


class Refusal(MarvelError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.status = STATUS_OF.get(code, _OBJECTION)
        self.retry_after = _RETRY_AFTER.get(self.status)
