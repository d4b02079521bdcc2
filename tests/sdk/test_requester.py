import re

import pytest

from privacy_marvel import Requester, Task, Wallet, connect
from privacy_marvel.chain import reverts
from privacy_marvel.chain.node import NodeUnavailable
from privacy_marvel.errors import AnonymityWarning, InputError, JobTooLarge, NoResult, WrongStep
from tests.sdk.conftest import SQUARE
from tests.support.snapshots import revert


def test_a_requester_restored_from_its_phrase_finishes_a_job_over_a_new_connection(market):
    job, local = market.answered(), market.network
    with connect(local.deployment_path, local.rpc_url) as network:
        restored = Requester(network, Wallet.from_phrase(market.buyer.phrase))
        assert restored.jobs()[-1] == job
        assert restored.reveal(job.id).good == (0, 1, 2)
        local.mine(job.terms.windows.contest)
        assert restored.finish(job.id) == 49
    assert job.phase == "closed"


def test_no_two_jobs_share_a_decryption_key_even_when_a_reorg_reuses_an_id(market):
    node, keys = market.network.node, []
    for _ in range(2):
        snapshot = node.request("evm_snapshot")
        job = market.requester.request(SQUARE, committee=3, public=True)
        keys.append((job.id, market.requester.key(job)))
        revert(node, snapshot)
    assert keys[0][0] == keys[1][0]
    assert keys[0][1] != keys[1][1]


def test_a_job_too_large_is_refused_with_the_largest_size_that_the_contract_takes(market):
    requester, offer = market.requester, {"committee": 3, "rewarded": 3, "target": "median"}
    offer["large"] = False
    before = market.network.balance(requester.address)
    with pytest.raises(JobTooLarge, match=r"at most \d+ numbers") as refusal:
        requester.request(Task("big", returns="int32[60000]"), **offer)
    assert market.network.balance(requester.address) == before
    assert "committee of" not in str(refusal.value)  # no allowed committee would do

    largest = int(re.search(r"at most (\d+) numbers", str(refusal.value))[1])
    job = requester.request(Task("big", returns=f"int32[{largest}]"), **offer)
    assert job.terms.format.length == largest
    with pytest.raises(JobTooLarge):
        requester.quote(Task("big", returns=f"int32[{largest + 1}]"), **offer)


def test_terms_that_would_name_an_author_warn_the_requester_and_get_abstentions(market):
    with pytest.warns(AnonymityWarning, match="a set of 1"):
        job = market.drawn(rewarded=2)
    assert [computer.hiding_set(job) for computer in market.computers()] == [1, 1, 1]
    assert market.each(lambda computer: computer.respond(job)) == ["abstained"] * 3
    with pytest.raises(NoResult, match="0 sent one and 3 abstained"):
        market.requester.finish(job)


def test_a_revert_is_a_typed_exception_that_reads_as_a_sentence(market):
    with pytest.raises(reverts.TooFewComputers) as refusal:
        market.requester.request(SQUARE, committee=8)
    assert (
        str(refusal.value) == "A committee of 8 is larger than the registry, which has 3 computers."
    )


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        ({"comittee": 3}, "committee"),
        ({"target": "medain"}, "median"),
        ({"rewarded": 11}, "from 1 to 10"),
        ({"committee": 0}, "from 3 to"),
        ({"committee": 2.5}, "committee"),
        ({"byzantine": 1}, "byzantine"),
        ({"target": "krum", "byzantine": 4}, "from 0 to 3"),
        ({"windows": {"respond": 1}}, "from 20 to 7200"),
        ({"windows": {"repsond": 100}}, "respond"),
        ({"reward": "0.01"}, "ether"),
        ({"reward": 1}, "minimum"),
        ({"reward": 2**96}, "at most"),
        ({"pooled": True, "reward": "0.002 ether"}, "0.001 ether, 0.01 ether"),
        ({"pooled": True, "public": True}, "public"),
    ],
)
def test_a_bad_offer_is_refused_with_its_cause(market, offer, cause):
    with pytest.raises(InputError, match=cause):
        market.requester.quote(SQUARE, **offer)


def test_a_default_pooled_reward_that_gas_would_eat_is_refused(market, monkeypatch):
    offer = {"committee": 3, "rewarded": 3, "pooled": True}
    monkeypatch.setattr(market.network.node, "base_fee", lambda: 10**9)
    with pytest.raises(InputError, match=r"denomination of 0\.0016\d* ether"):
        market.requester.quote(SQUARE, **offer)
    assert market.requester.quote(SQUARE, **offer, reward="0.001 ether").reward == 10**15
    monkeypatch.setattr(market.network.node, "base_fee", lambda: 10**8)
    assert market.requester.quote(SQUARE, **offer).reward == 10**15


def test_a_job_that_nobody_drew_expires_with_a_refund(market):
    requester, network = market.requester, market.network
    job = requester.request(SQUARE, committee=3, rewarded=3)
    with pytest.raises(WrongStep, match="draw it first"):
        requester.reveal(job)
    network.mine(job.terms.windows.draw)
    before = network.balance(requester.address)
    with pytest.raises(NoResult, match="not drawn in time"):
        requester.finish(job)
    assert job.phase == "ended"
    assert network.balance(requester.address) - before > job.terms.escrow


def test_only_the_requester_or_a_published_key_rates_a_job(market):
    job = market.answered(public=True)
    with pytest.raises(InputError, match="belongs to"):
        Requester(market.network, market.wallets[0]).rate(job)
    with pytest.raises(InputError, match="not public"):
        job.rate()
    with pytest.raises(InputError, match="not the decryption key"):
        job.rate(market.requester.key(job) + 1)
    assert market.requester.finish(job) == 49
    assert job.rate().target == (49,)
    assert set(job.paid) == set(job.committee)


def test_a_step_that_someone_else_took_meanwhile_is_no_error(market, monkeypatch):
    job = market.requester.request(SQUARE, committee=3, public=True)
    network, rival = market.network, market.wallets[0]
    network.mine()
    build = network.calls.draw

    def build_and_lose_the_race(record):
        call = build(record)
        network.send(rival, call)
        return call

    monkeypatch.setattr(network.calls, "draw", build_and_lose_the_race)
    market.requester.draw(job)
    assert job.phase == "drawn"


def test_finish_outlasts_a_node_that_fails_when_the_reveal_is_due(market, monkeypatch):
    job, send, outages = market.answered(public=True), market.network.send, [1, 2]

    def send_after_outages(wallet, call):
        if outages:
            raise NodeUnavailable(f"Outage {outages.pop()}.")
        return send(wallet, call)

    monkeypatch.setattr(market.network, "send", send_after_outages)
    assert market.requester.finish(job) == 49
    assert not outages
    assert not job.forfeited
