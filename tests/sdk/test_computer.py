from dataclasses import replace

import httpx
import pytest

from privacy_marvel import Computer, Task, connect, devnet
from privacy_marvel.chain import reverts
from privacy_marvel.chain.ledger.records import Gap
from privacy_marvel.demo import actors
from privacy_marvel.errors import NoSeat, SetTooSmall, WrongStep
from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.relay import Undelivered
from tests.relay.doubles import FakeRelayer
from tests.sdk.conftest import Market
from tests.support.rpc_proxy import RpcProxy


@pytest.mark.slow
def test_computers_on_three_overlapping_jobs_change_regids_between_them_and_are_paid(market):
    ledger, long = market.network.ledger, {"respond": 500}
    reputation = market.computers()[0].reputation

    def conclude(job):
        assert market.requester.finish(job) == 49
        assert market.each(lambda computer: computer.settle(job)) == [job.terms.reward] * 3

    first, second = market.answered(), market.drawn(windows=long)
    conclude(first)
    third = market.drawn(windows=long)
    seats = [{seat.reg_id for seat in ledger.job(job.id).seats} for job in (second, third)]
    assert not seats[0] & seats[1]
    for job in (third, second):  # the second's seats hold notes that are superseded twice by now
        market.each(lambda computer, job=job: computer.respond(job))
        conclude(job)
    assert [computer.reputation for computer in market.computers()] == [reputation + 3] * 3


@pytest.mark.parametrize(
    "options",
    [
        {"tasks": {}},
        {"tasks": {"square": lambda x: 1 / 0}},
        {"tasks": {"square": lambda x: 2**64}},
        {"cost": "0.0001 ether"},
        {"public_jobs": False},
    ],
    ids=["unknown task", "failure", "overflow", "reward below its bound", "public job"],
)
def test_a_computer_abstains_and_is_left_out_of_the_rating(market, options):
    job = market.drawn(public=True, rewarded=2, reward="0.00014 ether")
    assert market.computers(**options)[0].respond(job) == "abstained"
    assert market.computers(cost="0.00009 ether")[1].respond(job) == "responded"
    rated = market.requester.rate(job)
    assert [response.status for response in rated.responses] == ["abstained", "valid"]
    assert rated.good == (1,)


def test_without_a_relayer_a_seat_declines_and_another_claims_from_its_own_account(market):
    job, local = market.drawn(), market.network
    with connect(local.deployment_path, local.rpc_url) as network:
        alone = market.computers(network)
        assert alone[0].respond(job) == "declined"
        market.each(lambda computer: computer.respond(job), market.computers()[1:])
        assert job.responses == 2
        local.mine(job.terms.windows.respond)
        market.requester.finish(job)
        assert [computer.hiding_set(job) for computer in alone[1:]] == [2, 2]
        assert [computer.settle(job) for computer in alone] == [0, *[job.terms.reward] * 2]
    market.requester.slash(job)
    assert job.slashed == ()


def test_a_pooled_reward_waits_for_its_set_and_goes_to_a_fresh_address_once(market):
    job = market.answered(pooled=True, reward="0.1 ether")
    market.requester.finish(job)
    computer = market.computers()[0]
    with pytest.raises(WrongStep, match="no reward to claim"):
        computer.claim(job)
    with pytest.raises(SetTooSmall, match="holds 3 rewards, fewer than 4"):
        computer.claim_pooled_reward(job, min_set=4)
    payout = computer.claim_pooled_reward(job)
    assert payout == computer.payout_account(job).address != computer.address
    assert job.terms.reward // 2 < market.network.web3.eth.get_balance(payout) < job.terms.reward
    with pytest.raises(WrongStep, match="claimed already"):
        computer.claim_pooled_reward(job)


def test_a_relayer_that_quotes_more_than_the_gas_can_cost_is_passed_over(market):
    job, network = market.answered(pooled=True, reward="1 ether"), market.network
    market.requester.finish(job)
    honest = httpx.get(f"{network.relayer_url}/v1/status", trust_env=False).json()
    half = honest | {"fees": dict.fromkeys(honest["fees"], str(job.terms.reward // 2))}
    with FakeRelayer(**half) as greedy, RpcProxy(network.rpc_url) as node:
        with connect(network.deployment_path, node.url, greedy.url) as alone, alone.following():
            node.requests.clear()
            with pytest.raises(Undelivered, match=r"wants 0\.5 ether for gas that costs at most"):
                market.computers(alone)[0].claim_pooled_reward(job)
        assert "eth_maxPriorityFeePerGas" not in node.methods  # which would date the claim
        with connect(network.deployment_path, node.url, [greedy.url, network.relayer_url]) as both:
            payout = market.computers(both)[0].claim_pooled_reward(job)
    assert greedy.messages == []
    assert network.balance(payout) > job.terms.reward * 99 // 100


def test_steps_out_of_turn_name_what_is_wrong(market):
    job, computer = market.drawn(public=True), market.computers()[0]
    with pytest.raises(NoSeat):
        Computer(market.network, market.buyer, {}).respond(job)
    with pytest.raises(WrongStep, match="not final"):
        computer.claim(job)
    with pytest.raises(reverts.AlreadyRegistered):
        computer.register()
    computer.respond(job)
    with pytest.raises(WrongStep, match="already"):
        computer.respond(job)


def test_a_tree_that_differs_from_the_root_on_chain_is_never_proved(market, monkeypatch):
    job = market.drawn(Task("unknown"))
    record = market.network.ledger.job(job.id)
    monkeypatch.setattr(record, "seats", record.seats[::-1])
    with pytest.raises(Gap):
        market.computers()[0].respond(job)
    assert job.responses == 0


@pytest.mark.parametrize("tasks", [{}, {"long": lambda: [1] * 4000}], ids=["abstention", "result"])
def test_a_long_public_response_that_cannot_repay_its_gas_becomes_a_decline(market, tasks):
    job = market.drawn(Task("long", returns="int32[4000]"), public=True)
    assert market.computers(tasks=tasks)[0].respond(job) == "declined"
    assert job.responses == 0


def test_a_long_public_response_is_posted_where_the_job_repays_the_tip_too(market):
    parameters = replace(LOCAL_PARAMETERS, gas=GasCosts(tip=10**9))
    with devnet(parameters=parameters, relayer=False) as network:
        repaying = Market(network, market.executor)
        job = repaying.drawn(Task("long", returns="int32[4000]"), public=True)
        computer = repaying.computers(tasks={"long": lambda: [1] * 4000})[0]
        balance = network.balance(computer.address)
        assert computer.respond(job) == "responded"
        assert balance - network.balance(computer.address) < job.terms.reward // 2


def test_a_claim_counts_after_its_window_and_an_optional_release_goes_directly(market):
    job, network = market.answered(), market.network
    market.requester.finish(job)
    late, modest, _ = market.computers()
    sent = network.node.nonce(modest.address)
    assert modest.release(job) == 0
    assert network.node.nonce(modest.address) == sent + 1
    network.mine(job.terms.windows.claim + 1)
    assert late.settle_all()[job.id] == job.terms.reward


@pytest.mark.slow
def test_no_pooled_point_is_claimed_at_the_weight_cap(market):
    with devnet(parameters=replace(LOCAL_PARAMETERS, max_weight=2), batch_wait=0.2) as network:
        capped = Market(network, market.executor)
        jobs = [capped.answered(pooled=True, reward="0.1 ether") for _ in range(2)]
        for job in jobs:
            capped.requester.finish(job)
        computer = capped.computers()[0]
        computer.excuse()
        computer.claim_pooled_reputation(jobs[0])
        assert (computer.standing, computer.reputation) == ("resting", 2)
        with pytest.raises(WrongStep, match="can gain none"):
            computer.claim_pooled_reputation(jobs[1])


def test_a_forfeit_does_not_make_a_pooled_jobs_lone_good_seat_name_itself(market):
    job, network = market.answered(pooled=True, rewarded=1), market.network
    actors.reveal_wrong_good_set(network, market.buyer, job)
    assert market.computers()[0].contest(job)
    market.requester.close(job)
    assert market.each(lambda computer: computer.settle(job)) == [job.terms.reward] * 3
    assert not any(settled.claim for settled in network.ledger.job(job.id).settlements.values())
    assert [computer.hiding_set(job) for computer in market.computers()] == [3, 3, 3]
