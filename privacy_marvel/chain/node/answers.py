"""What a node's answer means. Nodes and gateways share no error codes, and wrap errors in any
HTTP status, so the words decide."""

from __future__ import annotations

import re
from typing import Any

from privacy_marvel.chain.node.errors import (
    NodeError,
    NodeTimeout,
    NodeUnavailable,
    NotIndexed,
    RpcError,
)

_BAD_REQUEST, _INTERNAL_ERROR = (-32600, -32601, -32602), -32603
_ABOUT_THE_REQUEST = re.compile(
    r"revert|out ?of ?gas|gas required|vm e|invalid ?\w*(opcode|jump)|insufficient funds|nonce"
    r"|already ?(known|imported|exists)|known transaction|underpriced|replace|intrinsic gas",
    re.IGNORECASE,
)
_RATE_LIMIT = re.compile(
    r"rate.?limit|too many requests|request (count|rate|limit)|requests? per"
    r"|compute units|throughput|capacity|quota",
    re.IGNORECASE,
)
_NOT_READY = re.compile(
    r"syncing|(header|block|resource).{0,80} not found|unknown block|out ?of ?range"
    r"|beyond .{0,20}head|after last accepted|missing trie node|historical state"
    r"|state .{0,80}(not available|pruned)",
    re.IGNORECASE,
)
_BROKEN = re.compile(
    r"internal|time.?out|timed out|busy|unavailable|try again|upstream|backend", re.IGNORECASE
)


def failure_of(node: str, method: str, status: int, code: Any, reason: str, data: Any) -> NodeError:
    """The exception for a JSON-RPC error from the node called `node`."""
    reason = reason.rstrip(".")
    is_verdict = bool(_ABOUT_THE_REQUEST.search(reason) or re.search("0x[0-9a-fA-F]{8}", str(data)))
    if not is_verdict:
        if 429 in (status, code) or _RATE_LIMIT.search(reason):
            return NodeUnavailable(f"{node} limits the rate of requests ({reason})")
        if "indexing" in reason:
            return NotIndexed(f"{node} is not ready for {method} ({reason})")
        if _NOT_READY.search(reason):
            return NodeUnavailable(f"{node} is not ready for {method} ({reason})")
        if status in (401, 403):
            return NodeUnavailable(f"{node} denied access ({reason}); is the API key right?")
        if status >= 500 or code == _INTERNAL_ERROR or _BROKEN.search(reason):
            # A query for logs may have failed by its size, so its caller should ask for less.
            kind = NodeTimeout if method == "eth_getLogs" else NodeUnavailable
            return kind(f"{node} failed at {method} ({reason})")
    refusal = RpcError(f"The node at {node} refused {method}: {reason}.", code, reason, data)
    refusal.method, refusal.is_final = method, is_verdict or code in _BAD_REQUEST
    return refusal


def failure_of_status(node: str, method: str, status: int) -> NodeError:
    """The exception for an answer that holds neither a result nor an error."""
    if status == 429:
        return NodeUnavailable(f"{node} limits the rate of requests")
    if status in (401, 403):
        return NodeUnavailable(f"{node} denied access (HTTP {status}); is the API key right?")
    if status in (408, 504):
        return NodeTimeout(f"{node} timed out (HTTP {status})")
    if status == 413:
        return RpcError(f"The node at {node} refused {method} as too large.")
    return NodeUnavailable(f"{node} did not answer in JSON-RPC (HTTP {status})")
