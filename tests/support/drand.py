"""The recorded rounds of drand's evmnet, and a loopback relay that serves them."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

EVMNET = json.loads((Path(__file__).parent.parent / "vectors" / "drand-evmnet.json").read_text())
ROUNDS = {each["round"]: each for each in EVMNET["rounds"]}


def time_of(round_number):
    return EVMNET["genesis_time"] + (round_number - 1) * EVMNET["period"]


def signature_of(round_number):
    return bytes.fromhex(ROUNDS[round_number]["signature"])


@contextmanager
def relay(rounds=ROUNDS):
    """Yields a URL. Each of `rounds` is sent as JSON or, if it is bytes, as it is."""
    answers = {f"/{EVMNET['chain_hash']}/public/{number}": body for number, body in rounds.items()}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = answers.get(self.path, b"")
            self.send_response(200 if self.path in answers else 404)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
