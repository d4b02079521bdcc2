import socketserver
import time
from contextlib import ExitStack

import pytest

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import reverts
from privacy_marvel.chain.deployment.beacons import Drand
from privacy_marvel.chain.node import RpcError
from privacy_marvel.chain.steps import drand
from privacy_marvel.chain.steps.seeds import SeedNotReady, seed_proof
from privacy_marvel.crypto.field import words
from privacy_marvel.localnet.anvil import anvil
from tests.relay.doubles import RecordingProxy, _Server
from tests.support.bare_job import BareJob
from tests.support.drand import EVMNET, ROUNDS, relay, signature_of, time_of
from tests.support.local_chain import create, to_rpc

PRIME = 0x30644E72E131A029B85045B68181585D97816A916871CA8D3C208C16D87CFD47
ROUND, DELAY = 1_000_000, 600
X, Y = int.from_bytes(signature_of(ROUND)[:32]), int.from_bytes(signature_of(ROUND)[32:])
FALSE_PROOFS = {
    "another round's": signature_of(1),
    "negated": words(X, PRIME - Y),
    "x plus the prime": words(X + PRIME, Y),
    "y plus the prime": words(X, Y + PRIME),
    "off the curve": words(X, Y + 1),
    "the identity": bytes(64),
    "padded": signature_of(ROUND) + b"\0",
    "cut short": signature_of(ROUND)[:-1],
}


@pytest.fixture(scope="module")
def bare_anvil():
    with anvil(timestamp=time_of(ROUND) - 86_400) as url:
        yield url


@pytest.fixture(autouse=True)
def no_public_relays(monkeypatch):
    monkeypatch.delenv(drand.RELAYS_VARIABLE, raising=False)
    monkeypatch.setattr(drand, "PUBLIC_RELAYS", ())


@pytest.fixture
def beacon(local):
    return create(local.sender, load_contract("DrandBeacon"), DELAY)


@pytest.fixture
def job(local):
    return BareJob(local, local.deploy(beacon=Drand(DELAY)), at=time_of(ROUND) - DELAY - 1)


def test_real_rounds_give_drands_own_randomness(beacon):
    for number, recorded in ROUNDS.items():
        assert beacon.read("seedOf", number, signature_of(number)).hex() == recorded["randomness"]


@pytest.mark.parametrize("proof", FALSE_PROOFS.values(), ids=FALSE_PROOFS)
def test_nothing_but_the_signature_gives_a_seed(beacon, proof):
    with pytest.raises(reverts.InvalidRoundSignature):
        beacon.read("seedOf", ROUND, proof)


def test_a_ticket_does_not_wrap_to_a_past_round(beacon):
    with pytest.raises(reverts.InvalidRoundSignature):
        beacon.read("seedOf", ROUND + (1 << 64), signature_of(ROUND))


def test_a_ticket_is_the_first_round_after_the_delay(local, beacon):
    for now in range(time_of(ROUND), time_of(ROUND) + 4):
        local.node.request("evm_mine", [now])
        ticket = beacon.read("commit")
        assert time_of(ticket - 1) <= now + DELAY < time_of(ticket)


def test_money_sent_to_the_beacon_is_refused(local, beacon):
    with pytest.raises(reverts.DrandIsFree):
        local.sender.send(beacon.call("commit", value=1))


def test_a_job_is_drawn_with_a_round_from_a_relay(job, monkeypatch):
    assert job.ticket == ROUND
    with pytest.raises(SeedNotReady):
        job.local.sender.send(job.jobs.call("draw", job.id, b""))
    with relay() as url:
        monkeypatch.setenv(drand.RELAYS_VARIABLE, url)
        assert len(job.draw()) == 3


def test_each_fetch_takes_a_fresh_circuit():
    with relay() as url, RecordingProxy() as tor:
        named = url.replace("127.0.0.1", "drand.invalid")
        assert {drand.fetch_signature(named, ROUND, tor.url) for _ in range(2)} == {
            signature_of(ROUND)
        }
    assert len({credentials for _, credentials in tor.circuits}) == 2


def test_a_proxy_that_hangs_up_is_a_relay_that_failed():
    class HangUp(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(16)

    with _Server(HangUp) as proxy, pytest.raises(drand.RelayFailed, match="cannot be reached"):
        drand.fetch_signature("http://drand.invalid", ROUND, f"socks5://127.0.0.1:{proxy.port}")


def test_relays_that_fail_or_lie_are_passed_over(job):
    with relay() as closed:
        pass
    bodies = [ROUNDS[1], b"<html>", [], {"signature": "00"}, b" " * 5000]
    with ExitStack() as stack:
        bad = [closed, stack.enter_context(relay({}))]
        bad += [stack.enter_context(relay({ROUND: body})) for body in bodies]
        causes = "reached; .*HTTP 404; .*false signature; (.*no signature; ){3}.*too much"
        with pytest.raises(SeedNotReady, match=causes):
            job.draw(relays=bad)
        assert len(job.draw(relays=[*bad, stack.enter_context(relay())])) == 3


def test_a_round_that_is_not_due_is_not_asked_for(local):
    future = (int(time.time()) + 3600 - EVMNET["genesis_time"]) // EVMNET["period"]
    with pytest.raises(SeedNotReady, match=f"drand publishes round {future} in 3"):
        seed_proof(local.node, local.deploy(), future)


@pytest.mark.parametrize(("after", "fined"), [(-1, False), (0, True)])
def test_expiry_is_fined_only_if_the_round_was_due(local, job, after, fined):
    job.mine_to(job.deadline)
    local.node.request("evm_setNextBlockTimestamp", [time_of(ROUND) + after])
    assert job.expire() == fined * job.rewards


def test_a_pairing_that_runs_out_of_gas_is_not_taken_for_a_false_signature(local, beacon):
    call = beacon.call("seedOf", ROUND, signature_of(ROUND))
    starved = to_rpc(call) | {"gas": hex(local.sender.estimate(call) - 10_000)}
    with pytest.raises(RpcError) as refusal:
        local.node.request("eth_call", [starved, "latest"])
    assert isinstance(reverts.from_rpc(refusal.value), reverts.CurveOperationFailed)
