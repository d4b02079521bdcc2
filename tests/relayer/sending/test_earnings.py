"""What the relayer's account gains and loses under each version of the contracts."""

from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marvel_relayer.sending.earnings import Earnings
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.sending.fees import Fees
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.terms import ETHER
from tests.relayer.harness import Stage
from tests.relayer.intake.test_admission import codes, no_waiting_for_polls, post  # noqa: F401
from tests.support.relay_scene import GWEI
from tests.support.version_1 import deploy_version_1

LIMIT = ETHER // 1000


def with_costs(costs):
    return lambda sender, keys, parameters, *more, **options: deploy(
        sender, keys, replace(parameters, gas=costs), *more, **options
    )


@contextmanager
def staged(folder, deploy):
    with anvil() as url:
        yield Stage(url, folder, deploy=deploy)


def gain(stage):
    return stage.node.balance(stage.relayer) - ETHER


def carry_at_a_profit(stage, relayer, messages):
    stage.set_base_fee(GWEI // 2)
    before = gain(stage)
    relayer.poll()
    assert set(codes(relayer, *messages)) == {"accepted"}
    relayer.poll(2)
    assert relayer.states(messages) == {"landed"}
    assert gain(stage) > before
    assert not any(relayer.losses())


@pytest.mark.parametrize("draw_pending", [False, True])
@pytest.mark.parametrize("batch_size", [1, 64])
def test_each_transaction_makes_a_profit_and_needs_no_room_for_a_loss(
    world, rig, batch_size, draw_pending
):
    if draw_pending:
        world.request(3, 2)
    relayer = rig(batch_size=batch_size, max_loss=0)
    for messages in (world.answers, world.claims, [world.release]):
        carry_at_a_profit(world, relayer, messages)
    costs = [receipt.fee for _, receipt in world.mined()]
    assert len(costs) == (8 if batch_size == 1 else 3)
    assert all(cost < paid for cost, paid in zip(costs, world.tariffs(), strict=True))
    assert gain(world) == sum(world.tariffs()) - sum(costs)


def test_a_dear_tip_is_offered_only_when_a_deadline_presses_and_within_the_limit(world, rig):
    world.stop_mining()
    relayer = rig(bump_after=1, max_loss=LIMIT // 4)
    relayer.put(*world.answers)
    for _ in range(4):
        world.node.request("anvil_setNextBlockBaseFeePerGas", [hex(GWEI // 2)])
        world.mine_without_us(1)
        relayer.poll()
    assert 0 < relayer.transactions()[0].fees.tip < GWEI // 8 < world.node.tip()

    world.mine_without_us(world.job(world.open).deadline - world.ledger.head - 5)
    relayer.poll()
    [booked] = relayer.transactions()
    assert booked.fees.tip > GWEI // 4
    world.node.mine()
    relayer.poll()
    assert relayer.states(world.answers) == {"landed"}
    assert 0 < -gain(world) == relayer.losses()[0] <= booked.loss <= LIMIT // 4


def test_a_jump_of_the_base_fee_takes_no_more_than_the_limit(world, rig):
    relayer = rig(batch_size=1, max_loss=2 * LIMIT)
    relayer.put(*world.answers)
    for _ in range(6):
        world.set_base_fee(6 * GWEI)
        relayer.poll()
    assert relayer.states(world.answers) == {"landed", "queued"}
    assert 0 < -gain(world) <= sum(relayer.losses()) <= 2 * LIMIT


def test_releases_that_earn_nothing_are_refused_and_cost_nothing(world, rig):
    number = world.closed_job(5, 3)
    releases = [world.settlement(number, seat, "release") for seat in range(5)]
    relayer = rig()
    answers = post(relayer, *releases)
    assert {(a.status_code, a.json()["code"]) for a in answers} == {(422, "unpaid_release")}
    assert "the computer's own account" in answers[0].json()["message"]
    relayer.poll(2)
    assert (relayer.dispatcher.queued, gain(world)) == (0, 0)


def test_a_release_whose_stake_is_saved_while_it_waits_is_dropped(world, rig):
    relayer, job = rig(), world.job(world.release.job.id)
    assert codes(relayer, world.release) == ["accepted"]
    world.holder(job.seats[2]).send(world.calls.excuse())
    relayer.poll(2)
    assert (relayer.entry(world.release).code, gain(world)) == ("unpaid_release", 0)


def test_a_batch_does_not_wait_for_releases_that_would_be_refused(world, rig):
    number = world.closed_job(4, 1, declined=True)
    needed = world.settlement(number, 1, "release")
    for seat in (0, 2):
        world.holder(world.job(number).seats[seat]).send(world.calls.excuse())
    relayer = rig(quiet=600, hold=600)
    relayer.put(needed)
    relayer.poll()
    assert world.landed([needed])


def test_late_claims_and_releases_are_carried(world, rig):
    job = world.job(world.release.job.id)
    world.node.mine(job.deadline - world.ledger.head)
    world.requester.send(world.calls.notice(job))
    world.node.mine(world.deployment.rules.grace + 5)
    carry_at_a_profit(world, rig(), [*world.claims, world.release])


@pytest.mark.slow
def test_the_tip_is_the_deployments_allowance_where_the_node_suggests_more(tmp_path, rig):
    with staged(tmp_path, with_costs(GasCosts(tip=GWEI // 4))) as stage:
        carry_at_a_profit(stage, rig(stage, max_loss=0), stage.responses(stage.drawn_job(3, 2)))
        [(sent, _)] = stage.mined()
        assert int(sent["maxPriorityFeePerGas"], 16) == GWEI // 4 < stage.node.tip()


@pytest.mark.slow
def test_a_tariff_that_the_chain_has_outgrown_takes_no_more_than_the_limit(tmp_path, rig):
    with staged(tmp_path, with_costs(GasCosts(compute=50))) as stage:
        stage.price = lambda terms: budget.price(terms, 3 * GWEI)
        *answers, last = stage.responses(stage.drawn_job(5, 3))
        relayer = rig(stage, batch_size=1, max_loss=LIMIT // 4)
        relayer.put(*answers)
        for _ in range(6):
            stage.set_base_fee(GWEI)
            relayer.poll()
        assert relayer.states(answers) == {"landed", "queued"}
        assert 0 < -gain(stage) == sum(relayer.losses()) <= LIMIT // 4
        assert codes(relayer, last) == ["loss_limit"]


@pytest.mark.slow
def test_on_version_1_a_whole_job_is_carried_for_its_messages_fees(tmp_path, rig):
    with staged(tmp_path, deploy_version_1) as stage:
        relayer, number = rig(stage), stage.drawn_job(3, 2)
        answers = stage.responses(number)
        carry_at_a_profit(stage, relayer, answers)
        stage.reveal(number, 2)
        stage.close(number)
        actions = enumerate(("claim", "claim", "release"))
        settlements = [stage.settlement(number, seat, action) for seat, action in actions]
        carry_at_a_profit(stage, relayer, settlements)
        assert [stage.node.balance(m.payout) for m in settlements] == [ETHER // 100] * 2 + [0]
        fees = sum(message.fee for message in answers + settlements)
        assert gain(stage) == fees - sum(receipt.fee for _, receipt in stage.mined())


gas, wei = st.integers(1, 10**7), st.integers(0, 10**11)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(gas, gas, st.integers(-(10**15), 10**15), st.integers(0, 10**16), wei, wei, wei)
def test_no_base_fee_turns_an_allowed_offer_into_a_greater_loss(
    used, paid, fixed, room, tip, limit, base_fee
):
    earnings = Earnings(used, paid, fixed)
    ceiling = earnings.most_price(room, tip, tip + limit)
    if ceiling:
        base_fee %= ceiling + 1
        lost = used * min(ceiling, base_fee + tip) - paid * base_fee - fixed
        assert lost <= earnings.most_loss(Fees(tip, ceiling)) <= room
