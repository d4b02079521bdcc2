"""A relayer that misbehaves on demand, and a SOCKS5 proxy that records what Tor would act on."""

import contextlib
import json
import select
import socket
import socketserver
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler

from privacy_marvel.relay import wire
from tests.support.sample_messages import CONTRACT, RELAYER, RESPONSE


def build(status):
    return replace(RESPONSE, relayer=status.address)


def answer(status, body, **headers):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    lines = [f"HTTP/1.1 {status} X", f"Content-Length: {len(body)}"]
    lines += [f"{name.replace('_', '-')}: {value}" for name, value in headers.items()]
    return ["\r\n".join([*lines, "", ""]).encode() + body]


def refusal(status, code, **headers):
    return answer(status, {"code": code, "message": f"No: {code}."}, **headers)


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class FakeRelayer(_Server):
    """Gives its scripted answers to messages, each a list of chunks, and then accepts all."""

    def __init__(self, *script, **status):
        super().__init__(_Http)
        self.url = f"http://127.0.0.1:{self.port}"
        self.script, self.requests, self.messages = list(script), [], []
        self.status = {
            "address": RELAYER,
            "chain_id": 31337,
            "contracts": {"PrivateJobs": CONTRACT},
            "fees": dict.fromkeys(wire.KINDS, "1"),
            "balance": "1",
            "queue": 0,
            "head": 1,
        } | status


class _Http(BaseHTTPRequestHandler):
    def do_GET(self):
        self._reply(answer(200, self.server.status, Set_Cookie="tag=1"))

    def do_POST(self):
        message = wire.decode(self.rfile.read(int(self.headers["content-length"])))
        self.server.messages.append(message)
        script = self.server.script
        self._reply(script.pop(0) if script else answer(202, {"id": wire.message_id(message)}))

    def _reply(self, chunks):
        self.server.requests.append((self.command, self.path, dict(self.headers)))
        with contextlib.suppress(ConnectionError):
            for index, chunk in enumerate(chunks):
                time.sleep(0.05 if index else 0)
                self.wfile.write(chunk)


class RecordingProxy(_Server):
    """Takes any credentials, as Tor does, and resolves every name to loopback."""

    def __init__(self):
        super().__init__(_Socks)
        self.url = f"socks5://127.0.0.1:{self.port}"
        self.circuits = []


class _Socks(socketserver.StreamRequestHandler):
    def handle(self):
        self.rfile.read(1)
        assert self._field() == b"\x02"
        self.wfile.write(b"\x05\x02")
        self.rfile.read(1)
        credentials = self._field(), self._field()
        self.wfile.write(b"\x01\x00")
        assert self.rfile.read(4) == b"\x05\x01\x00\x03"  # connect, to a name
        host, port = self._field().decode(), int.from_bytes(self.rfile.read(2))
        self.server.circuits.append((host, credentials))
        with socket.create_connection(("127.0.0.1", port)) as target:
            self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
            other = {target: self.connection, self.connection: target}
            while ready := select.select(list(other), [], [], 10)[0]:
                if not (data := ready[0].recv(65536)):
                    break
                other[ready[0]].sendall(data)

    def _field(self):
        return self.rfile.read(self.rfile.read(1)[0])


@contextlib.contextmanager
def closed_port():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]
