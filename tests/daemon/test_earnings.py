"""What `computer status` adds up, and what the node learns from it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet
from privacy_marvel.computer.report import computer_report, gas
from privacy_marvel.demo import actors
from privacy_marvel.errors import InputError, WrongStep
from tests.daemon.town import REWARD
from tests.support.rpc_proxy import RpcProxy

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _own_gas_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(gas, "MOST_LOOKUPS", 10_000)  # the town may have a past
    monkeypatch.setattr(gas, "cache_directory", lambda: tmp_path)


def speakers(town, *answers):
    """None stands for a computer that lacks the task."""
    executor = town.enter_context(ThreadPoolExecutor())
    served = ({} if n is None else {"say": lambda n=n: n} for n in answers)
    return [
        Computer(town.net, wallet, tasks, executor=executor, min_hiding_set=1)
        for wallet, tasks in zip(town.wallets, served, strict=False)
    ]


def fees_of(net, address, after=0):
    """By reading every block."""
    eth = net.web3.eth
    blocks = (eth.get_block(n, True) for n in range(after + 1, eth.block_number + 1))
    sent = (tx for block in blocks for tx in block.transactions)
    return [net.node.receipt(tx.hash.to_0x_hex()).fee for tx in sent if tx["from"] == address]


def test_public_rewards_and_gas_are_totalled_and_an_abstention_is_named(village, monkeypatch):
    town, me = village, village.wallets[0]
    town.net.fund((buyer := Wallet.from_key("11" * 32)).address)
    town.requester = Requester(town.net, buyer)
    paid, unpaid = (town.draw(Task("say"), public=True, rewarded=2) for _ in range(2))
    for job, answers in ((paid, (1, 1, 1)), (unpaid, (None, 1, 1))):
        for computer in speakers(town, *answers)[: 3 if job is unpaid else 2]:
            computer.respond(job)
    assert [seat["answer"] for seat in computer_report(town.net, me)["seats"]] == ["sealed"] * 2
    town.computer(2).decline(paid)
    town.mine_to(paid.deadline + 1)
    assert [town.requester.finish(job) for job in (paid, unpaid)] == [1, 1]

    report = computer_report(town.net, me)
    assert [seat["answer"] for seat in report["seats"]] == ["responded", "abstained"]
    assert (report["earnings"]["earned"], report["earnings"]["unclaimed"]) == (str(REWARD), "0")
    brief = computer_report(town.net, me, newest=1)
    assert (brief["seats"], brief["earnings"]) == (report["seats"][1:], report["earnings"])

    monkeypatch.setattr(gas, "MOST_LOOKUPS", 2)
    fees = fees_of(town.net, town.addresses[2])
    first, second = (computer_report(town.net, town.wallets[2])["gas"] for _ in range(2))
    assert (first["transactions"], first["complete"]) == (2, False)
    assert second == {"spent": str(sum(fees)), "transactions": 3, "complete": True}


def test_the_key_of_a_phrase_that_registered_cannot_serve_but_keeps_the_stake(village):
    job, twin = village.draw(), Wallet.from_key(village.wallets[0].account.key)
    computer = Computer(village.net, twin, {})
    with pytest.raises(WrongStep, match="registered under another secret"):
        computer.run()
    assert "another secret" in computer_report(village.net, twin)["warning"]
    with pytest.raises(InputError, match="requested under another secret"):
        Requester(village.net, Wallet.from_key(village.buyer.account.key)).reveal(job)
    computer.excuse()
    assert [held.id for held in computer.retire()] == [job.id]


def test_private_totals_follow_a_job_and_tell_the_node_nothing_of_a_response(town):
    node = town.enter_context(RpcProxy(town.net.rpc_url))
    watched, reports = town.connect(node.url), []

    def status(index):
        reports.append(computer_report(watched, town.wallets[index]))
        return reports[-1]["seats"][-1:], {k: int(v) for k, v in reports[-1]["earnings"].items()}

    before = [status(index)[1] for index in range(2)]
    gas_before, start = reports[0]["gas"], town.net.node.block_number()
    job, computers = town.draw(Task("say")), speakers(town, 1, None, 1)
    for computer in computers:
        computer.respond(job)
    assert [status(index)[0][0]["answer"] for index in range(2)] == ["responded", "abstained"]
    actors.reveal_wrong_good_set(town.net, town.buyer, job)
    assert computers[0].contest(job)
    computers[0].close(job)

    for index, bounty in enumerate([job.terms.bounty, 0]):
        earned, unclaimed = before[index]["earned"] + bounty, before[index]["unclaimed"]
        totals = status(index)[1]
        assert (totals["earned"], totals["unclaimed"]) == (earned, unclaimed + REWARD)
        assert computers[index].settle(job) == REWARD  # an abstention's note settles too
        totals = status(index)[1]
        assert (totals["earned"], totals["unclaimed"]) == (earned + REWARD, unclaimed)

    status(0)
    spent = int(reports[-1]["gas"]["spent"]) - int(gas_before["spent"])
    assert spent == sum(fees_of(town.net, town.addresses[0], start)) > 0
    asked = json.dumps([request.params for request in node.requests]).lower()
    events = town.net.ledger.events_of(job.id, "Contested", "Responded")
    assert next(e for e in events if e.name == "Contested").transaction in asked
    responses = [e for e in events if e.name == "Responded"]
    assert len(responses) == 3
    for event in responses:
        marks = (event.transaction, f"{event.args['author']:x}", f"{event.args['regId']:x}")
        assert not [mark for mark in marks if mark in asked]
