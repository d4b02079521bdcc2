"""Private arguments: only the committee reads them, and a bad file costs nobody a stake."""

import json
from hashlib import sha256

import pytest

from privacy_marvel import Computer, Task
from privacy_marvel.errors import InputError, NoResult, WrongStep
from privacy_marvel.requester.store.private_inputs import PrivateInputs
from privacy_marvel.tasks.description import Outline
from tests.support.relayer_process import eventually

DATA = sha256(b"seed").digest() * 50_000  # two pieces
DIGEST = Task("digest", {"data": DATA}, returns="bytes32")


def digest(data):
    return sha256(data).digest()


@pytest.mark.parametrize("public", [False, True])
def test_a_small_tasks_private_arguments_stay_off_the_chain(market, public):
    market.serve(*[lambda word: len(word.upper())] * 3, name="length")
    job = market.draw(Task("length", {"word": "swordfish"}, private_arguments=True), public=public)

    assert market.requester.finish(job) == 9

    node = market.net.node
    logs = json.dumps(node.request("eth_getLogs", [{"fromBlock": "0x0"}]))
    assert (b"length".hex() in logs, b"swordfish".hex() in logs) == (True, False)
    stored = [
        path.read_bytes() for path in market.relayer.config.parent.rglob("*") if path.is_file()
    ]
    assert not any(b"swordfish" in content for content in stored)
    assert (job.task.name, job.terms.is_large) == ("length", False)
    with pytest.raises(InputError, match="only its committee"):
        _ = job.task.arguments


def abstains_at_no_cost(market, job):
    with pytest.raises(NoResult, match="3 abstained"):
        market.requester.finish(job)
    assert (market.record(job).unexcused, job.forfeited) == ([], False)


def test_all_abstain_if_one_seats_copy_of_the_key_is_junk(market, monkeypatch):
    honest = PrivateInputs.copies

    def copies(self, job):
        ephemeral, sealed = honest(self, job)
        return ephemeral, (bytes(32), *sealed[1:])

    monkeypatch.setattr(PrivateInputs, "copies", copies)
    market.serve(digest, digest, digest, name="digest")
    abstains_at_no_cost(market, market.draw(DIGEST))


@pytest.mark.slow
def test_all_abstain_if_the_inputs_hold_another_task_than_the_chain_shows(market, monkeypatch):
    harmless = Outline("harmless", "bytes32", None)
    for index in range(3):
        market.start(index, {"harmless": digest, "digest": digest})
    with monkeypatch.context() as patch:
        patch.setattr(Outline, "of", lambda _: harmless)
        job = market.requester.request(DIGEST, committee=3, rewarded=3)
    abstains_at_no_cost(market, job)


SPOILERS = {
    "missing": None,
    "cut short": lambda piece: piece[:-1],
    "altered": lambda piece: piece[::-1],
    "too long": lambda piece: piece + b"!",
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", SPOILERS)
def test_all_abstain_from_inputs_that_the_store_spoils(market, fault):
    def is_target(seen):
        return seen.method == "GET" and seen.route[1:] == ("inputs", "1")

    if spoil := SPOILERS[fault]:
        market.proxy.after = lambda seen, body: spoil(body) if is_target(seen) else body
    else:
        gone = 404, b'{"code": "not_found", "message": "Gone."}'
        market.proxy.before = lambda seen: is_target(seen) and gone
    market.serve(digest, digest, digest, name="digest")
    abstains_at_no_cost(market, market.draw(DIGEST))


@pytest.mark.slow
def test_inputs_that_the_store_lacks_are_sent_from_where_the_job_was_requested(market, caplog):
    market.proxy.before = lambda seen: seen.route[2:] == ("1",) and (503, b"")
    job = market.requester.request(DIGEST, committee=3, rewarded=3)
    assert "finishing it will upload the rest" in caplog.text
    market.proxy.reset()

    with pytest.raises(WrongStep, match="Finish the job where it was requested"):
        market.restored_requester().finish(job)

    market.serve(digest, digest, digest, name="digest")
    assert market.requester.finish(job) == digest(DATA)
    assert [each.route[2] for each in market.proxy.pieces("POST", inputs=True)] == ["1"]
    assert not list(market.net.deployment_path.parent.glob("files/*/*.inputs"))


@pytest.mark.slow
def test_a_store_that_drips_costs_a_computer_that_responds_by_hand_no_stake(market):
    job = market.draw(DIGEST)
    network, asked = market.connect(), []

    def drip(seen):
        if seen.is_piece:
            asked.append(seen)
            market.mine_to(job.deadline - job.terms.windows.respond // 3)
            eventually(lambda: network.ledger.head == market.net.ledger.head)

    market.proxy.before = drip
    computer = Computer(network, market.wallets[0], {"digest": digest})
    assert (computer.respond(job), len(asked)) == ("abstained", 1)
    assert (market.computer(1).abstain(job), job.responses) == ("abstained", 2)
