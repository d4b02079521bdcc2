"""The observer's relayer: a front that takes notes, before a real one."""

import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx

from privacy_marvel.relay import wire
from privacy_marvel.toolchain import spawn
from tests.privacy.active.pace import SCALE
from tests.support.postgresql import free_port

_PROXY_EXIT = "127.0.0.2"
_LATE_STATUS = 15 * SCALE  # to outlast a sender's wait, and so time its prover


class Arrival(NamedTuple):
    time: float
    since_status: float
    sender: str | None


class HostileRelayer(ThreadingHTTPServer):
    """On loopback all computers have one IP address, so a path of their own stands in for it.
    The path is not read when a request comes from the proxy."""

    request_queue_size = 64

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.client = httpx.Client(base_url=upstream, trust_env=False, verify=False, timeout=60)
        self.arrivals = {}  # by nullifier
        self.last_status = 0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.client.close()

    def door_for(self, address):
        return f"http://127.0.0.1:{self.server_port}/{address}"


class _Handler(BaseHTTPRequestHandler):
    def handle(self):
        with suppress(ConnectionError, httpx.TransportError):  # either side has stopped
            super().handle()

    def do_GET(self):
        due = time.time() + _LATE_STATUS
        answer = self._forward(None)
        if self.path.endswith("/status"):
            time.sleep(max(0, due - time.time()))
            self.server.last_status = time.time()
        self._send(answer)

    def do_POST(self):
        now, front = time.time(), self.server
        sender = None if self.client_address[0] == _PROXY_EXIT else self.path.split("/")[1]
        arrival = Arrival(now, now - front.last_status, sender)
        body = self.rfile.read(int(self.headers["content-length"]))
        front.arrivals.setdefault(wire.decode(body).nullifier, arrival)
        self._send(self._forward(body))

    def _forward(self, body):
        route, headers = self.path.split("/", 2)[2], {"content-type": "application/json"}
        return self.server.client.request(self.command, route, content=body, headers=headers)

    def _send(self, answer):
        self.send_response(answer.status_code)
        self.send_header("content-length", len(answer.content))
        self.end_headers()
        self.wfile.write(answer.content)

    def log_message(self, *_):
        pass


@contextmanager
def socks_proxy():
    """Yields the URL of a real proxy, whose connections a relayer can tell from direct ones."""
    port = free_port()
    command = ["microsocks", "-i", "127.0.0.1", "-b", _PROXY_EXIT, "-p", str(port)]
    with spawn(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield f"socks5://127.0.0.1:{port}"
        finally:
            process.kill()
