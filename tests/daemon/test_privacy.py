"""Rule 27, from what a recording proxy sees of the installed daemon."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise

import httpx

from privacy_marvel.computer.seat import HeldSeat
from tests.daemon.shell import User
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import RpcProxy

POLL = 0.1  # on anvil


class Wiretap(ThreadingHTTPServer):
    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Forward)
        self.upstream, self.heard = upstream, []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Forward(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.heard.append(f"{self.requestline}\n{self.headers}{body.decode()}".lower())
        url, headers = self.server.upstream + self.path, {"content-type": "application/json"}
        with httpx.Client(trust_env=False, verify=False, timeout=60) as client:
            reply = client.request(self.command, url, content=body, headers=headers)
        self.send_response(reply.status_code)
        self.send_header("content-length", len(reply.content))
        self.end_headers()
        self.wfile.write(reply.content)

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


def found(numbers, text):
    return [n for n in numbers if f"{n:x}" in text.lower() or str(n) in text]


def test_neither_node_nor_relayer_nor_log_can_link_the_account_to_its_response(town, tmp_path):
    asked = []
    node = RpcProxy(town.net.rpc_url, lambda request: asked.append((time.monotonic(), request)))
    node, relayer = town.enter_context(node), town.enter_context(Wiretap(town.net.relayer_url))
    user = User.on(town.net, tmp_path, town.wallets[0], rpc_url=node.url, relayer=relayer.url)
    daemon = town.enter_context(user).start("computer", "run", "--delay", 0.2, "--verbose")
    eventually(lambda: node.sent("eth_getBalance"))
    started = len(asked)
    eventually(lambda: len(asked) > started + 5)
    started = len(asked)

    job = town.draw()
    town.await_responses(job, 1)
    town.mine_to(job.deadline + 1)
    town.requester.reveal(job)
    daemon.says("the reveal is right")
    while_answering, told_to_relayer = asked[started:], list(relayer.heard)
    town.requester.close(job)
    daemon.says("settled for")

    record = town.record(job)
    response = record.responses[HeldSeat(town.net, town.wallets[0], job.id).response_index]
    of_response = [response.author, response.reg_id, int.from_bytes(response.ciphertext[1:33])]
    seat = record.seats[town.seat(job, 0)]
    of_account = [int(seat.address, 16), seat.reg_id, *seat.public_key]
    assert found(of_response, "".join(told_to_relayer)) == of_response  # the search works
    assert not found(of_account, "".join(told_to_relayer))
    afterwards = "".join(relayer.heard[len(told_to_relayer) :])
    assert found(of_account, afterwards) == of_account[:1]  # the claim names its computer
    assert not found(of_response, afterwards)
    assert not found(of_response, json.dumps([request.params for request in node.requests]))
    assert not found(of_response, daemon.log)

    # The node sees an idle client: all events, no filter, and one look at the chain each period.
    assert {request.method for _, request in while_answering} == {
        "eth_getBlockByNumber",
        "eth_getLogs",
        "eth_call",  # the storage slots that every client compares with the events
    }
    assert not any(request.params[0].get("topics") for request in node.sent("eth_getLogs"))
    checks = {json.dumps(r.params[0]) for _, r in while_answering if r.method == "eth_call"}
    assert not found(of_account[:1], "".join(checks))
    looks = [at for at, request in while_answering if request.params[0] == "latest"]
    assert len(looks) > 5
    assert min(later - earlier for earlier, later in pairwise(looks)) >= POLL
