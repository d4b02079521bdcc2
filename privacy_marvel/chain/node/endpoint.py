"""A web3.py provider for one JSON-RPC URL."""

from __future__ import annotations

import base64
import json
import math
import re
import time
from contextvars import ContextVar
from itertools import accumulate
from typing import Any

import httpx
from socksio import SOCKSError
from web3 import Web3
from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse

from privacy_marvel.chain.node.answers import failure_of, failure_of_status
from privacy_marvel.chain.node.errors import NodeTimeout, NodeUnavailable, RpcError
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.transport import system_proxy

MAX_ANSWER = 64 << 20
_MAX_MESSAGE = 300
_MAX_DEPTH = 64
_SHORTEST_SECRET = 8
_DISTRUST_SECONDS = 20.0
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))

# By endpoint, the seconds that this thread may still wait for it, and how many it was given.
allowances: ContextVar[dict[Endpoint, tuple[float, float]]] = ContextVar("allowances")


class Endpoint(JSONBaseProvider):
    """Unlike web3.py's HTTP provider, it bounds an answer's size, depth and time, and shows only
    the URL's host, since the rest often holds an API key."""

    global_ccip_read_enabled = False  # or a node could have the client fetch any URL

    def __init__(self, url: str, timeout: float) -> None:
        super().__init__()
        self.eth = Web3(self, middleware=[]).eth
        self._url = _parse(url)
        self.name = self._url.netloc.decode()
        self._timeout = timeout
        self.failed_at = -math.inf  # on the monotonic clock
        self._headers = {"content-type": "application/json", "accept-encoding": "gzip"}
        if self._url.userinfo:
            credentials = f"{self._url.username}:{self._url.password}".encode()
            self._headers["authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        parts = re.split(r"[/?&=:]", f"{self._url.raw_path.decode()}/{self._url.userinfo.decode()}")
        self._secrets = [part for part in parts if len(part) >= _SHORTEST_SECRET]
        # httpx.Client would log each URL. Certificates load slowly, so plain HTTP does without.
        try:
            self._transport = httpx.HTTPTransport(
                verify=self._url.scheme == "https", proxy=system_proxy(self._url)
            )
        except (ValueError, httpx.InvalidURL):
            raise InputError("A proxy's URL must start with http:// or socks5://.") from None

    @property
    def failed_lately(self) -> bool:
        return time.monotonic() - self.failed_at < _DISTRUST_SECONDS

    def close(self) -> None:
        self._transport.close()

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        result = self.request(method, params)
        if type(result) in (int, float):
            raise TypeError("JSON-RPC writes numbers in hex")
        return {"jsonrpc": "2.0", "id": 1, "result": result}

    def request(self, method: str, params: Any) -> Any:
        response, body = self._post(self.encode_rpc_request(RPCEndpoint(method), params))
        answer, status = _json_object(body), response.status_code
        if error := answer.get("error"):
            fields = error if isinstance(error, dict) else {"message": error}
            reason = self._harmless(str(fields.get("message")))
            failure = failure_of(
                self.name, method, status, fields.get("code"), reason, fields.get("data")
            )
        elif "result" in answer:
            return answer["result"]
        else:
            failure = failure_of_status(self.name, method, status)
        wait = response.headers.get("retry-after", "")
        if isinstance(failure, NodeUnavailable) and wait.isdecimal():
            failure.retry_after = float(wait)
        raise failure

    def _post(self, content: bytes) -> tuple[httpx.Response, bytearray]:
        if self not in (allowed := allowances.get({})):
            return self._exchange(content, self._timeout)
        (left, given), began = allowed[self], time.monotonic()
        try:
            if left <= 0:
                raise NodeTimeout(f"{self.name} answers too slowly")
            return self._exchange(content, min(self._timeout, left))
        except NodeTimeout:
            left = given = 2 * given  # so that a read still ends when every node is slow
            began = time.monotonic()
            raise
        finally:
            allowed[self] = left - (time.monotonic() - began), given

    def _exchange(self, content: bytes, timeout: float) -> tuple[httpx.Response, bytearray]:
        extensions = {"timeout": httpx.Timeout(timeout).as_dict()}
        request = httpx.Request(
            "POST", self._url, headers=self._headers, content=content, extensions=extensions
        )
        deadline = time.monotonic() + timeout
        body = bytearray()
        try:
            response = self._transport.handle_request(request)
            try:
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > MAX_ANSWER:
                        raise RpcError(
                            f"The node at {self.name} sent over {MAX_ANSWER >> 20} MiB at once."
                        )
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("the answer trickles")
            finally:
                response.close()
        except httpx.ReadTimeout:
            raise NodeTimeout(f"{self.name} did not answer within {timeout:.3g} s") from None
        except (httpx.HTTPError, SOCKSError, OSError) as error:
            cause = self._harmless(str(error) or type(error).__name__)
            raise NodeUnavailable(f"{self.name} cannot be reached ({cause})") from None
        return response, body

    def _harmless(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return printable(text, _MAX_MESSAGE)


def _parse(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url.strip())
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 1 << 16:
            return parsed
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise InputError(
        "An RPC URL must start with http:// or https:// and name a host, as in http://127.0.0.1:8545."
    )


def _json_object(body: bytearray) -> dict[str, Any]:
    """As careful about depth as `inputs.parse_json`, but quick enough for megabytes of logs."""
    brackets = _STRING.sub(b"", body).translate(None, _NOT_BRACKETS)
    if max(accumulate(1 if byte in b"[{" else -1 for byte in brackets), default=0) > _MAX_DEPTH:
        return {}  # py_ecc lifts the recursion limit, so the parser would overflow the C stack
    try:
        answer = json.loads(body.decode())
    except ValueError:
        return {}
    return answer if isinstance(answer, dict) else {}
