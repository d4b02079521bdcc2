"""A loopback proxy in front of a real node, which records requests and injects faults.

with RpcProxy(anvil_url) as proxy:
    proxy.rules.append(fail("eth_getLogs", Reply(429), times=2))
    Node(proxy.url).request(...)
    assert proxy.methods == [...]
"""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Reply:
    """A rule's answer. A status of None hangs up instead."""

    status: int | None = 200
    body: object = b""  # bytes as they are, anything else as JSON
    headers: dict = field(default_factory=dict)
    delay: float = 0


@dataclass
class Request:
    method: str
    params: list
    path: str
    headers: dict
    proxy: "RpcProxy" = field(repr=False)

    def forward(self):
        """The real node's answer, parsed."""
        body = {"jsonrpc": "2.0", "id": 1, "method": self.method, "params": self.params}
        return self.proxy.client.post(self.proxy.upstream, json=body).json()


def result(value):
    return Reply(body={"jsonrpc": "2.0", "id": 1, "result": value})


def error(code, message, status=200):
    return Reply(status, {"jsonrpc": "2.0", "id": 1, "error": {"code": code, "message": message}})


def fail(method, reply, times=None, after=0):
    """A rule that answers `method` (None for any) with `reply`, or with `reply(request)`.

    It lets `after` such requests pass first, and then applies `times` times, or for ever.
    """
    seen = 0

    def rule(request):
        nonlocal seen
        if method not in (None, request.method):
            return None
        seen += 1
        if seen <= after or (times is not None and seen > after + times):
            return None
        return reply(request) if callable(reply) else reply

    return rule


def cap_log_range(blocks, reply):
    return fail("eth_getLogs", lambda request: reply if log_range(request) > blocks else None)


def log_range(request):
    query = request.params[0]
    return int(query["toBlock"], 16) - int(query["fromBlock"], 16) + 1


def pose_as_live_chain():
    return fail("web3_clientVersion", result("Geth/v1.16.0"))


class RpcProxy:
    """A rule takes a Request and returns a Reply, or None to pass it to the next and the node."""

    def __init__(self, upstream, *rules):
        self.upstream, self.rules, self.requests = upstream, list(rules), []
        self.client = httpx.Client(trust_env=False, verify=False, timeout=60)
        self.closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.proxy = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
        self.client.close()

    @property
    def methods(self):
        return [request.method for request in self.requests]

    def sent(self, method):
        return [request for request in self.requests if request.method == method]

    def answer(self, request):
        self.requests.append(request)
        for rule in list(self.rules):
            if reply := rule(request):
                return reply
        return Reply(body=request.forward())


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # the client gave up, as a test of time-outs wants
            super().handle()

    def do_POST(self):
        proxy = self.server.proxy
        call = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.close_connection = True
        if proxy.closing.is_set():
            return
        params, headers = call.get("params", []), dict(self.headers)
        reply = proxy.answer(Request(call["method"], params, self.path, headers, proxy))
        if proxy.closing.wait(reply.delay) or reply.status is None:
            return
        body = reply.body
        if isinstance(body, dict) and "id" in body:
            body = body | {"id": call.get("id")}
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(reply.status)
        for name, value in {"content-length": len(body), **reply.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        self.close_connection = False

    def log_message(self, *_):
        pass
