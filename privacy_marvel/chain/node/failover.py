"""A web3.py provider that moves on to the next URL when one fails."""

from __future__ import annotations

import logging
import math
import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from operator import index
from typing import Any, TypeVar, cast

from web3.eth import Eth
from web3.exceptions import BlockNotFound, Web3Exception
from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse

from privacy_marvel.chain.node.endpoint import Endpoint, allowances
from privacy_marvel.chain.node.errors import NodeError, NodeTimeout, NodeUnavailable, RpcError
from privacy_marvel.errors import InputError

T = TypeVar("T")

_LONGEST_PAUSE = 10.0
_ALLOWANCE = 6.0  # seconds; a few of these fit into the slack of a job's schedule
_WARNING_GAP = 60.0  # seconds, so that two bad nodes do not fill the log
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
        self._current = self._endpoints[0]
        self._quiet_until = -math.inf
        self._chain_ids: dict[Endpoint, int] = {}

    def __repr__(self) -> str:
        return f"Node({', '.join(endpoint.name for endpoint in self._endpoints)})"

    def close(self) -> None:
        for endpoint in self._endpoints:
            endpoint.close()

    def ask(self, question: Callable[[Eth], T], *, retry_timeouts: bool = True) -> T:
        """Puts a question to one URL after another, through web3.py's `eth` module.

        A refusal is checked with the other URLs too, and raises RpcError if none does better.
        With no answer at all, it raises NodeUnavailable. A caller that can ask for less turns
        `retry_timeouts` off, to get NodeTimeout early.
        """
        return self._rounds(lambda endpoint: question(endpoint.eth), retry_timeouts)

    def ask_another(self, question: Callable[[Eth], T]) -> T | None:
        """One try at a sound URL, if possible not the one in use. None if it fails."""
        spares = [each for each in self._in_turn()[1:] if not each.failed_lately]
        endpoint = spares[0] if spares else self._current
        try:
            return self._try(endpoint, lambda _: question(endpoint.eth))
        except NodeError:
            endpoint.failed_at = time.monotonic()
            return None

    def ask_each(self, question: Callable[[Eth], T]) -> list[T]:
        """One try at every URL, and the answers of those that gave one."""
        answers = []
        for endpoint in self._in_turn():
            with suppress(NodeError):
                answers.append(self._try(endpoint, lambda at: question(at.eth)))
        return answers

    @contextmanager
    def hurrying(self) -> Iterator[None]:
        """Leaves a URL whose answers inside take a few seconds in all, if there is another.

        Else a node could hide new blocks for minutes, by answering just within each time-out.
        """
        hurried = self._endpoints if len(self._endpoints) > 1 else []
        token = allowances.set(dict.fromkeys(hurried, (_ALLOWANCE, _ALLOWANCE)))
        try:
            yield
        finally:
            allowances.reset(token)

    @property
    def url_count(self) -> int:
        return len(self._endpoints)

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

    def move_on(self, reason: str) -> None:
        """Leaves the URL in use, whose answers a caller has found wrong."""
        endpoint = self._current
        endpoint.failed_at = time.monotonic()
        self._use(self._in_turn()[1 % len(self._endpoints)], f"{endpoint.name} {reason}")

    def _in_turn(self) -> list[Endpoint]:
        first = self._endpoints.index(self._current)
        return self._endpoints[first:] + self._endpoints[:first]

    def _use(self, endpoint: Endpoint, reason: object) -> None:
        self._current, now = endpoint, time.monotonic()
        level = logging.WARNING if now > self._quiet_until else logging.INFO
        if level == logging.WARNING:
            self._quiet_until = now + _WARNING_GAP
        _log.log(level, "The node at %s. Asking %s now.", reason, endpoint.name)

    def _rounds(self, question: Callable[[Endpoint], T], retry_timeouts: bool) -> T:
        silent = False  # whether a node may have got the request without saying so
        for attempt in range(1, self._attempts + 1):
            answer, errors = self._round(question)
            if answer:
                return answer[0]
            failures = [error for error in errors if isinstance(error, NodeUnavailable)]
            silent = silent or bool(failures)
            for refusal in (error for error in errors if isinstance(error, RpcError)):
                if silent and refusal.refuses_transaction:
                    raise NodeUnavailable(str(refusal))  # perhaps only because a try got through
                if refusal.is_final or not retry_timeouts or attempt >= min(3, self._attempts):
                    raise refusal
            timed_out = any(isinstance(failure, NodeTimeout) for failure in failures)
            if attempt == self._attempts or (timed_out and not retry_timeouts):
                break
            self._pause(attempt, min((failure.retry_after for failure in failures), default=0))
        raise (NodeTimeout if timed_out else NodeUnavailable)(
            f"No node answered: {'; '.join(map(str, failures))}. Check the RPC URL, or add another."
        )

    def _round(self, question: Callable[[Endpoint], T]) -> tuple[list[T], list[NodeError]]:
        """The first answer, if there is one, and the errors before it."""
        errors: list[NodeError] = []
        for endpoint in self._in_turn():
            if endpoint.failed_lately and any(isinstance(error, RpcError) for error in errors):
                continue  # a second opinion is not worth a time-out
            try:
                answer = self._try(endpoint, question)
            except NodeError as error:
                errors.append(error)
                if isinstance(error, NodeUnavailable):
                    endpoint.failed_at = time.monotonic()
            else:
                if errors:
                    self._use(endpoint, str(errors[0]).removeprefix("The node at ").rstrip("."))
                return [answer], errors
        return [], errors

    def _pause(self, attempt: int, asked: float) -> None:
        doubling = self._backoff * 2 ** (attempt - 1 + random.SystemRandom().uniform(-0.3, 0.3))
        time.sleep(min(_LONGEST_PAUSE, max(asked, doubling)))

    def _try(self, endpoint: Endpoint, question: Callable[[Endpoint], T]) -> T:
        try:
            self._check_chain(endpoint)
            return question(endpoint)
        except BlockNotFound:
            raise NodeUnavailable(f"{endpoint.name} lacks a block that was asked for") from None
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
