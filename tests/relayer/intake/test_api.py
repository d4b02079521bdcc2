"""The service in a process of its own, over real HTTP."""

import socket

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from privacy_marvel.relay import RelayerClient, Relayers, wire
from tests.relay.doubles import FakeRelayer
from tests.support.relayer_process import PASSWORD, RelayerProcess, eventually


@pytest.fixture(scope="module")
def idle(_world, tmp_path_factory):
    with RelayerProcess(tmp_path_factory.mktemp("idle"), **_world.settings) as relayer:
        yield relayer


def ask(relayer, method, route, **options):
    with httpx.Client(trust_env=False, verify=False, timeout=60) as client:
        return client.request(method, relayer.url + route, **options)


def test_a_jobs_responses_land_together_and_leave_no_trace_of_their_senders(world, serve, tmp_path):
    relayer = serve()
    revealing = {"X-Forwarded-For": "203.0.113.77", "User-Agent": "tell-tale"}
    first, *others = world.answers
    accepted = ask(relayer, "POST", "/v1/messages", content=wire.encode(first), headers=revealing)
    route = f"/v1/messages/{accepted.json()['id']}"
    assert (accepted.status_code, relayer.get(route).json()["state"]) == (202, "queued")
    for message in others:
        RelayerClient(relayer.url).submit(message)
    eventually(lambda: relayer.get(route).json()["state"] == "landed")
    [(_, receipt)] = world.mined()
    assert relayer.get(route).json()["transaction"] == receipt.hash
    eventually(lambda: 'messages_total{state="landed"} 5.0' in relayer.get("/metrics").text)

    kept = relayer.get("/metrics").content
    relayer.process.terminate()
    assert relayer.process.wait(60) == 0
    kept += relayer.process.stdout.read().encode() + relayer.log.read_bytes()
    kept += (tmp_path / "relayer.sqlite").read_bytes()
    for trace in ("203.0.113.77", "tell-tale", "127.0.0.1", "POST", PASSWORD):
        assert trace.encode() not in kept
    assert wire.message_id(first)[2:] not in relayer.log.read_text()


def test_a_client_proves_again_for_an_honest_relayer_when_the_first_lies(world, serve):
    contracts = dict(world.deployment.addresses)
    with FakeRelayer(address=world.requester.address, contracts=contracts) as liar:
        urls = [liar.url, serve(quiet=0).url]
        relayers = Relayers(
            urls, max_delay=0.1, patience=0.2, deployment=world.deployment, poll=0.05
        )
        relayers.deliver(
            lambda status: world.response(world.open, 1, relayer=status.address),
            landed=lambda: world.landed([world.answers[1]]),
            expired=lambda: False,
        )
    assert (len(liar.messages), len(world.mined())) == (1, 1)


def test_the_status_describes_the_relayer(idle, world):
    status = RelayerClient(idle.url).status()
    assert (status.address, status.chain_id) == (world.relayer, world.node.chain_id)
    assert (status.contracts, status.queue) == (world.deployment.addresses, 0)
    assert status.fees.keys() == set(wire.KINDS)
    assert idle.get("/healthz").json() == {"ok": True}


def test_a_relayer_is_unhealthy_until_it_can_pay_for_a_message(world, idle):
    world.set_balance(10**12)
    eventually(lambda: idle.get("/healthz").status_code == 503)
    assert idle.get("/healthz").json()["code"] == "out_of_funds"
    world.set_balance()
    eventually(lambda: idle.get("/healthz").status_code == 200)


def test_the_metrics_parse(idle):
    families = {family.name for family in text_string_to_metric_families(idle.get("/metrics").text)}
    assert "marvel_relayer_balance_wei" in families


def test_the_routes_are_those_of_version_1(idle):
    paths = idle.get("/openapi.json").json()["paths"]
    assert {route: list(methods) for route, methods in paths.items()} == {
        "/v1/messages": ["post"],
        "/v1/messages/{id}": ["get"],
        "/v1/status": ["get"],
        "/v1/snapshot": ["get"],
        "/healthz": ["get"],
        "/metrics": ["get"],
        "/v1/store": ["get"],
        "/v1/store/{job}": ["get"],
        "/v1/store/{job}/{name}": ["post", "get"],
        "/v1/store/{job}/{name}/{index}": ["post", "get"],
    }


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "code"),
    [
        ("POST", "/v1/messages", b"{", 400, "malformed"),
        ("POST", "/v1/messages", b'{"kind": "\\ud800"}', 400, "malformed"),
        ("GET", "/v1/messages/'; DROP TABLE messages", None, 400, "malformed"),
        ("GET", "/v1/messages/0x" + "0" * 64, None, 404, "not_found"),
        ("GET", "/docs", None, 404, "not_found"),
        ("DELETE", "/v1/status", None, 405, "method_not_allowed"),
    ],
)
def test_every_error_is_json_with_a_code_and_a_sentence(idle, method, route, body, status, code):
    answer = ask(idle, method, route, content=body)
    assert (answer.status_code, answer.json()["code"]) == (status, code)
    assert answer.json()["message"].endswith(".")


@pytest.mark.parametrize(
    "rest",
    [
        b"Content-Length: 1000000000\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n\r\nfffffff\r\n" + bytes(wire.MAX_BODY + 1),
    ],
    ids=["declared", "chunked"],
)
def test_a_body_that_is_too_large_is_refused_before_it_ends(idle, rest):
    url = httpx.URL(idle.url)
    with socket.create_connection((url.host, url.port), timeout=20) as connection:
        connection.sendall(b"POST /v1/messages HTTP/1.1\r\nHost: x\r\n" + rest)
        answer = connection.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 413")
    assert b'"too_large"' in answer
