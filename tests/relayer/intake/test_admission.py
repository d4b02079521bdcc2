"""The application in this process, so that a test decides when the chain is read."""

import asyncio
from contextlib import contextmanager
from dataclasses import replace

import httpx
import pytest
from py_ecc.optimized_bn128 import field_modulus

from marvel_relayer.database.connection import DatabaseUnavailable
from marvel_relayer.intake import polls
from privacy_marvel.relay import wire
from privacy_marvel.zk import Verifier, WorkerError
from tests.support.relay_scene import GWEI


@pytest.fixture(autouse=True)
def no_waiting_for_polls(monkeypatch):
    monkeypatch.setattr(polls, "_LONGEST_WAIT", 0)


async def _post(relayer, message):
    transport = httpx.ASGITransport(relayer.app)
    async with httpx.AsyncClient(transport=transport, base_url="http://relayer.invalid") as client:
        return await client.post("/v1/messages", content=wire.encode(message))


def post(relayer, *messages):
    """All at once."""

    async def together():
        return await asyncio.gather(*(_post(relayer, message) for message in messages))

    return asyncio.run(together())


def codes(relayer, *messages):
    return [answer.json().get("code", "accepted") for answer in post(relayer, *messages)]


def mirrored(message):
    """(-A, -B, C) proves the same statement."""
    words = enumerate(message.proof)
    return replace(
        message, proof=tuple(field_modulus - w if i in (1, 4, 5) else w for i, w in words)
    )


def test_every_kind_is_admitted_without_a_request_to_the_node(world, rig, proxy):
    relayer, messages = rig(rpc_urls=[proxy.url]), [*world.paying, world.reputation]
    proxy.requests.clear()
    assert set(codes(relayer, *messages)) == {"accepted"}
    assert (proxy.requests, relayer.states(messages)) == ([], {"queued"})


def test_a_relayer_whose_only_node_has_stalled_refuses_messages(world, rig, monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.node.heads._LONGEST_STALL", 0)
    relayer = rig()
    relayer.poll()
    assert codes(relayer, world.answers[1]) == ["accepted"]  # it may have nothing to mine
    monkeypatch.setattr("privacy_marvel.chain.node.client._DEVELOPMENT_CHAINS", ())
    relayer.poll()
    assert codes(relayer, world.answers[0]) == ["chain_unreachable"]


def test_a_bad_message_is_refused_with_its_cause_and_costs_no_gas(world, rig):
    answer, other, claim = world.answers[0], world.answers[1], world.claims[0]
    cases = [
        (world.rival, "wrong_relayer"),
        (replace(answer, job=replace(answer.job, id=99)), "unknown_job"),
        (replace(answer, job=replace(answer.job, chain_id=1)), "unknown_job"),
        (replace(answer, job=claim.job), "window_closed"),
        (replace(answer, ciphertext=answer.ciphertext + b"!"), "wrong_size"),
        (replace(answer, fee=1), "fee_too_low"),
        (replace(answer, fee=answer.fee + 1), "fee_too_high"),
        (replace(answer, fee=answer.fee - 1), "invalid_proof"),
        (replace(answer, proof=other.proof), "invalid_proof"),
        (replace(answer, proof=(2**256 - 1,) * 8), "invalid_proof"),
        (replace(answer, nullifier=world.job(claim.job.id).responses[0].author), "already_spent"),
        (replace(claim, seat=1), "wrong_seat"),
        (replace(claim, payout=world.relayer), "not_authorized"),
        (replace(world.reputation, computer=world.relayer), "not_authorized"),
        (replace(world.reward, root=1), "unknown_root"),
    ]
    relayer = rig()
    assert codes(relayer, *(message for message, _ in cases)) == [code for _, code in cases]
    relayer.poll()
    assert (relayer.dispatcher.queued, world.mined()) == (0, [])


def test_a_re_randomised_proof_gets_the_same_id_before_and_after_it_lands(world, rig):
    relayer, message = rig(), world.answers[0]
    answers = post(relayer, mirrored(message)) + post(relayer, message)
    relayer.poll(2)
    answers += post(relayer, message)
    relayer.poll(2)
    assert {answer.json()["id"] for answer in answers} == {wire.message_id(message)}
    world.assert_each_paid_for_once([message])


def test_a_second_valid_message_neither_displaces_the_first_nor_is_paid_for(world, rig):
    relayer, first = rig(), world.answers[0]
    assert codes(relayer, first) + codes(relayer, world.twin) == ["accepted", "nullifier_taken"]
    relayer.poll(2)
    assert [r.ciphertext for r in world.job(world.open).responses] == [first.ciphertext]


def test_of_two_messages_that_race_for_a_nullifier_one_is_accepted(world, rig):
    assert sorted(codes(rig(), world.answers[0], world.twin)) == ["accepted", "nullifier_taken"]


def test_forgeries_with_its_nullifier_do_not_keep_a_message_out(world, rig):
    message = world.answers[0]
    forgeries = [replace(message, reg_id=number) for number in range(10)]
    assert codes(rig(), *forgeries, message) == ["invalid_proof"] * 10 + ["accepted"]


def test_a_message_for_a_block_not_yet_read_waits_for_the_next_poll(world, rig, monkeypatch):
    relayer = rig(poll=0.05)
    message = world.response(world.drawn_job(3, 2), 0)
    assert codes(relayer, message) == ["unknown_job"]
    monkeypatch.setattr(polls, "_LONGEST_WAIT", 60)

    async def poll_meanwhile():
        answer = asyncio.create_task(_post(relayer, message))
        await asyncio.sleep(0.2)
        relayer.poll()
        return await answer

    assert asyncio.run(poll_meanwhile()).status_code == 202


@pytest.mark.parametrize(
    ("settings", "code"), [({"queue_size": 2}, "queue_full"), ({"verify_backlog": 1}, "busy")]
)
def test_overload_is_answered_with_429_and_a_time_to_come_back(world, rig, settings, code):
    answers = post(rig(**settings), *world.paying)
    refused = [answer for answer in answers if answer.status_code != 202]
    assert 0 < len(refused) < len(answers)
    seen = {(a.status_code, a.json()["code"], a.headers["Retry-After"]) for a in refused}
    assert seen == {(429, code, "1")}


def test_a_relayer_that_could_not_deliver_says_so_instead_of_accepting(world, rig):
    message = world.answers[0]
    assert codes(rig(stale_after=1e-9), message) == ["chain_unreachable"]
    assert codes(rig(max_gas_price=GWEI // 2), message) == ["gas_too_dear"]
    assert codes(rig(max_loss=0), world.reputation) == ["loss_limit"]
    world.set_base_fee(5 * GWEI)
    assert codes(rig(), message) == ["fee_too_low"]
    world.set_balance(0)
    assert codes(rig(), message) == ["out_of_funds"]


def test_a_message_that_was_not_verified_or_not_written_is_not_accepted(world, rig, monkeypatch):
    @contextmanager
    def full_disk():
        with relayer.database.read() as connection:
            yield connection
        raise DatabaseUnavailable("The disk is full.")

    def dead_worker(*_):
        raise WorkerError("It died.")

    relayer = rig()
    monkeypatch.setattr(relayer.database, "write", full_disk)
    assert codes(relayer, world.answers[0]) == ["database_unavailable"]
    monkeypatch.setattr(Verifier, "verify_many", dead_worker)
    assert codes(relayer, world.answers[1]) == ["verifier_unavailable"]
