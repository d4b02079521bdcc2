"""A web3.py provider that moves on to the next URL when one fails."""

from __future__ import annotations

import logging
import random
import time
from collections.abc import Callable, Sequence
from operator import index
from typing import Any, TypeVar, cast

from web3.eth import Eth
from web3.exceptions import Web3Exception
from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse

from privacy_marvel.chain.node.endpoint import Endpoint
from privacy_marvel.chain.node.errors import NodeTimeout, NodeUnavailable, RpcError
from privacy_marvel.errors import InputError

T = TypeVar("T")

_LONGEST_PAUSE = 10.0
# What web3.py's formatters, and our own, raise on an answer of the wrong shape.
_MALFORMED = (Web3Exception, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_log = logging.getLogger(__name__)


class FailoverProvider(JSONBaseProvider):
    """Asks the URL that answered last, then the others. Thread-safe.

    It makes `attempts` such rounds, with pauses that double from `backoff` seconds.
    """

    def __init__(
        self,
        urls: str | Sequence[str],
        *,
        timeout: float = 30.0,
        attempts: int = 6,
        backoff: float = 0.25,
    ) -> None:
        super().__init__()
        urls = [urls] if isinstance(urls, str) else urls
        if not urls:
            raise InputError("Give at least one RPC URL.")
        self._endpoints = [Endpoint(url, timeout) for url in urls]
        self._attempts, self._backoff = max(1, attempts), backoff
        self._current = 0
        self._chain_ids: dict[Endpoint, int] = {}

    def __repr__(self) -> str:
        return f"Node({', '.join(endpoint.name for endpoint in self._endpoints)})"

    def close(self) -> None:
        for endpoint in self._endpoints:
            endpoint.close()

    def ask(self, question: Callable[[Eth], T], *, retry_timeouts: bool = True) -> T:
        """Puts a question to one URL after another, through web3.py's `eth` module.

        Raises RpcError when the node refuses, and NodeUnavailable when no URL answers. A caller
        that can ask for less turns `retry_timeouts` off, to get NodeTimeout early.
        """
        return self._rounds(lambda endpoint: question(endpoint.eth), retry_timeouts)

    def request(self, method: str, params: Any = (), *, retry_timeouts: bool = True) -> Any:
        """As `ask`, for a method that web3.py does not know. The result is plain JSON."""
        return self._rounds(lambda endpoint: endpoint.request(method, params), retry_timeouts)

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        """For a `Web3` of the caller's own, which expects refusals as JSON-RPC errors."""
        answer: dict[str, Any] = {"jsonrpc": "2.0", "id": next(self.request_counter)}
        try:
            answer["result"] = self.request(method, params)
        except RpcError as error:
            answer["error"] = {"code": error.code, "message": error.reason, "data": error.data}
        return cast("RPCResponse", answer)

    def _rounds(self, question: Callable[[Endpoint], T], retry_timeouts: bool) -> T:
        for attempt in range(1, self._attempts + 1):
            failures: list[NodeUnavailable] = []
            first = self._current
            for offset in range(len(self._endpoints)):
                try:
                    return self._try((first + offset) % len(self._endpoints), question)
                except NodeUnavailable as failure:
                    _log.info("A request failed: %s", failure)
                    failures.append(failure)
            timed_out = any(isinstance(failure, NodeTimeout) for failure in failures)
            if attempt == self._attempts or (timed_out and not retry_timeouts):
                break
            doubling = self._backoff * 2 ** (attempt - 1 + random.SystemRandom().uniform(-0.3, 0.3))
            asked = min(failure.retry_after for failure in failures)
            time.sleep(min(_LONGEST_PAUSE, max(asked, doubling)))
        raise (NodeTimeout if timed_out else NodeUnavailable)(
            f"No node answered: {'; '.join(map(str, failures))}. Check the RPC URL, or add another."
        )

    def _try(self, position: int, question: Callable[[Endpoint], T]) -> T:
        endpoint = self._endpoints[position]
        try:
            self._check_chain(endpoint)
            self._current = position
            return question(endpoint)
        except _MALFORMED:
            raise NodeUnavailable(f"{endpoint.name} sent a malformed answer") from None

    def _check_chain(self, endpoint: Endpoint) -> None:
        """Keeps a failover from landing on another chain."""
        if len(self._endpoints) == 1:
            return
        if endpoint not in self._chain_ids:
            self._chain_ids[endpoint] = index(endpoint.eth.chain_id)
        found, expected = self._chain_ids[endpoint], next(iter(self._chain_ids.copy().values()))
        if found != expected:
            raise NodeUnavailable(f"{endpoint.name} serves chain {found}, not chain {expected}")
