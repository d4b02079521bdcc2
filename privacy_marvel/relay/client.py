"""Talks to one relayer, and treats all that it says as hostile."""

from __future__ import annotations

from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

from httpx import URL
from pydantic import BaseModel, ValidationError

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, printable
from privacy_marvel.protocol.messages import Message
from privacy_marvel.relay import wire
from privacy_marvel.relay.errors import RelayerError
from privacy_marvel.transport import NoAnswer, Reply, exchange, is_onion, parse_proxy, parse_url

_Model = TypeVar("_Model", bound=BaseModel)

_SHORTEST_PAUSE = 1.0
_LONGEST_PAUSE = 10.0
_LONGEST_QUOTE = 300
_DOWNLOAD_SECONDS = 3600.0


def plain_url(url: str) -> str:
    """One spelling for each URL."""
    return str(URL(url)).rstrip("/")


class Endpoint:
    """One service's URL. `proxy` is a SOCKS5 URL, such as Tor's. It resolves the names too."""

    role = "relayer"

    def __init__(self, url: str, proxy: str | None = None, *, timeout: float = 60.0) -> None:
        self._url = parse_url(url, self.role, ("http", "https"), "https://relayer.example")
        self._proxy = None if proxy is None else parse_proxy(proxy)
        if proxy is None and is_onion(self._url):
            raise InputError("An onion address needs a proxy, such as socks5://127.0.0.1:9050.")
        self._timeout = timeout
        self.url = plain_url(url)

    def _exchange(
        self,
        route: str,
        body: bytes | None,
        timeout: float,
        *download: Any,
        circuit: str | None = None,
    ) -> Reply:
        url = self._url.copy_with(path=self._url.path.rstrip("/") + route)
        try:
            return exchange(url, body, self._proxy, timeout, *download, circuit=circuit)
        except NoAnswer as error:
            way = " through the proxy" if self._proxy else ""
            reason = f"gave no answer{way}: {error}"
            raise self._error(reason, "unreachable", _SHORTEST_PAUSE) from None

    def _parse(
        self, body: bytes, model: type[_Model], status: int, pause: float | None = None
    ) -> _Model:
        try:
            return model.model_validate_json(body)
        except ValidationError:
            reason = f"gave an answer (HTTP {status}) that is not a {self.role}'s"
            raise self._error(reason, "bad_answer", pause) from None

    def _refusal(self, reply: Reply) -> RelayerError:
        problem = self._parse(reply.body, wire.Problem, reply.status, _pause(reply))
        return self._error(f"refused: {problem.message}", problem.code, _pause(reply))

    def _error(self, reason: str, code: str, retry_after: float | None = None) -> RelayerError:
        quoted = printable(" ".join(reason[:_LONGEST_QUOTE].split())).rstrip(".")
        return RelayerError(f"The {self.role} at {self.url} {quoted}.", code, retry_after)


class RelayerClient(Endpoint):
    """`proxy` is a SOCKS5 URL, such as Tor's socks5://127.0.0.1:9050. It resolves the names too.

    There is no method that asks after a message: the question would link its asker to it.
    Written as ACCOUNT=URL, the relayer is refused if it states another account.
    """

    def __init__(self, url: str, proxy: str | None = None, *, timeout: float = 60.0) -> None:
        self.name, self._account = url, None
        if isinstance(url, str) and url[:2].lower() == "0x" and "=" in url:
            account, _, url = url.partition("=")
            self._account = parse_address(account, "A relayer's account")
        super().__init__(url, proxy, timeout=timeout)

    def status(self) -> wire.RelayerStatus:
        status = self._ask("/v1/status", None, wire.RelayerStatus)
        if self._account and status.address.lower() != self._account.lower():
            reason = f"has the account {status.address}, not {self._account}"
            raise self._error(reason, "wrong_account")
        return status

    def submit(self, message: Message) -> str:
        """Returns the message's id. Submitting twice is harmless."""
        accepted = self._ask("/v1/messages", wire.encode(message), wire.Accepted)
        if accepted.id != wire.message_id(message):
            raise self._error("answered with the id of another message", "bad_answer")
        return accepted.id

    def snapshot(self, limit: int) -> IO[bytes]:
        """The relayer's snapshot of the ledger, in a temporary file. It holds only public data."""
        with ExitStack() as stack:
            file = stack.enter_context(TemporaryFile())
            reply = self._exchange("/v1/snapshot", None, _DOWNLOAD_SECONDS, file, limit)
            if reply.status != 200:
                raise self._error(
                    f"has no snapshot (HTTP {reply.status})", "bad_answer", _pause(reply)
                )
            file.seek(0)
            stack.pop_all()
            return file

    def _ask(self, route: str, body: bytes | None, model: type[_Model]) -> _Model:
        reply = self._exchange(route, body, self._timeout)
        if reply.status not in (200, 202):
            raise self._refusal(reply)
        return self._parse(reply.body, model, reply.status)


def _pause(reply: Reply) -> float | None:
    if reply.status not in (408, 429) and reply.status < 500:
        return None
    asked = reply.headers.get("Retry-After", "")[:9]
    seconds = int(asked) if asked.isascii() and asked.isdigit() else 0
    return min(max(seconds, _SHORTEST_PAUSE), _LONGEST_PAUSE)
