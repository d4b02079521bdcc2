"""What a job pays for others' gas: a tariff to relayers, and the cost to everyone else."""

from dataclasses import replace
from functools import partial

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.gas.tariffs import (
    MARGIN_GAS,
    billed_bytes,
    response_tariff,
    settlement_tariff,
)
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.vectors import VectorFormat
from tests.contracts.actors import RIGHT
from tests.contracts.chain import BURN, GWEI
from tests.contracts.harness import PARAMETERS, REWARD, World, terms_of
from tests.contracts.trapdoor import TrapdoorProver
from tools.solidity import compile_contract

OSAKA = GasCosts()
DEAR = GasCosts(130, 64, 12_000, 110_000, 180_000, 1 << 24, 40_000_000, GWEI // 7, 3 * GWEI)


def paid_for(world, step, account, base_fee=GWEI):
    """What the step's sender received, and what its gas cost."""
    world.set_base_fee(base_fee)
    before = world.node.balance(account)
    receipt = step()
    return world.node.balance(account) - before + receipt.fee, receipt.fee


def balance_of(world, job):
    return world.calls.jobs(job.terms).read("stateOf", job.id)[2]


@pytest.mark.parametrize("length", [1, 100, 1500])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_batch_of_responses_earns_its_tariff_which_covers_its_gas(world, count, length):
    job = world.run("drawn", format=VectorFormat(length))
    earned, cost = paid_for(world, lambda: world.respond(job, [RIGHT] * count), world.relayer)
    billed = sum(billed_bytes(response.ciphertext) for response in job.responses)
    assert earned == response_tariff(OSAKA, GWEI, count, job.terms.response_size, billed)
    assert cost < earned < cost + 2 * count * MARGIN_GAS * GWEI


def test_splitting_a_batch_earns_its_relayer_no_more(world):
    def profit(*batches):
        with world.fork():
            job = world.run("drawn")
            steps = [lambda b=b: world.respond(job, dict.fromkeys(b, RIGHT)) for b in batches]
            return sum(a - b for a, b in (paid_for(world, s, world.relayer) for s in steps))

    assert profit([0], [1], [2]) < profit([0, 1, 2]) + MARGIN_GAS * GWEI / 2


@pytest.mark.parametrize("phase", ["drawn", "closed"])
def test_splitting_a_batch_within_one_transaction_earns_a_contract_no_more(world, phase):
    wrapper = world.create(compile_contract("tests/solidity/Multicall.sol", "Multicall"))
    job, relayer = world.run(phase, [RIGHT] * 3, rewarded=3), {"relayer": wrapper.address}
    make = world.response if phase == "drawn" else partial(world.settlement, action="claim")
    messages = [make(job, seat, **relayer) for seat in range(3)]

    def profit(*batches):
        with world.fork():
            calls = [world.calls.relay(batch, world.ledger).data for batch in batches]
            world.set_base_fee(GWEI)
            receipt = world.send(wrapper.call("run", job.ref.contract, calls))
            events = world.deployment.events(receipt)
            return sum(e.args["amount"] for e in events if e.name == "RelayerPaid") - receipt.fee

    assert profit(*([message] for message in messages)) < profit(messages)


def test_a_second_step_in_one_transaction_is_not_repaid_the_transaction(world):
    jobs = [world.run("closed") for _ in range(2)]
    world.pass_deadline(jobs[-1])
    wrapper = world.create(compile_contract("tests/solidity/Multicall.sol", "Multicall"))
    world.set_base_fee(GWEI)
    notices = [world.calls.notice(job).data for job in jobs]
    before = [balance_of(world, job) for job in jobs]
    world.send(wrapper.call("run", jobs[0].ref.contract, notices))
    first, second = (wei - balance_of(world, job) for wei, job in zip(before, jobs, strict=True))
    assert first - second == pytest.approx(21_000 * GWEI, rel=0.1)


@pytest.mark.parametrize("public", [False, True])
def test_a_response_of_zeros_earns_no_more_than_a_result(world, public):
    job = world.run("drawn", public=public, format=VectorFormat(1500))

    def profit(seat, result):
        sender = job.seats[seat].address if public else world.relayer
        earned, cost = paid_for(world, lambda: world.respond(job, {seat: result}), sender)
        return earned - cost

    assert 0 < profit(0, bytes(job.terms.response_size)) < profit(1, RIGHT) + 20_000 * GWEI


def test_recipients_that_burn_their_gas_cannot_make_a_relayer_lose(world):
    job = world.run("closed")
    for account in (job.requester, *(seat.address for seat in job.seats)):
        world.set_code(account, bytes.fromhex("fe"))
    for seat in (0, 1):  # the second claim also refunds the requester
        earned, cost = paid_for(world, partial(world.claim, job, seat), world.relayer)
        assert cost < earned < cost + 2 * MARGIN_GAS * GWEI


def test_a_challenger_and_a_closer_are_repaid_after_lone_responses_at_twice_the_price(world):
    terms = terms_of()
    world.set_base_fee(GWEI)
    job = world.run("drawn", relay_fee=budget.least_relay_fee(terms, GWEI))
    for seat in range(3):
        paid_for(world, partial(world.respond, job, {seat: RIGHT}), world.relayer, 2 * GWEI)
    world.reveal(job, root=1)
    world.fund(BURN)
    for step in (world.calls.contest_root, world.calls.close):
        repaid, cost = paid_for(world, partial(world.send, step(job)), world.anyone, 2 * GWEI)
        assert repaid >= cost
        world.pass_deadline(job)


def test_a_relayer_earns_nothing_by_a_tip_or_by_spent_messages(world):
    job = world.run("answered", [RIGHT])
    padded = world.calls.relay([world.response(job, seat) for seat in (0, 0, 1, 1)], world.ledger)
    earned, _ = paid_for(world, lambda: world.send(padded, world.relayer, tip=GWEI), world.relayer)
    assert earned == response_tariff(OSAKA, GWEI, 1, job.terms.response_size)


@pytest.mark.parametrize("phase", ["drawn", "closed"])
def test_a_relayer_earns_no_more_than_its_messages_fees_however_dear_gas_is(world, phase):
    job = world.run(phase)
    step = (
        (lambda: world.respond(job, [RIGHT] * 2)) if phase == "drawn" else lambda: world.claim(job)
    )
    assert paid_for(world, step, world.relayer, 100 * GWEI)[0] == 2 * job.terms.relay_fee


@pytest.mark.parametrize("pending", [False, True], ids=["idle", "a draw is pending"])
@pytest.mark.parametrize("fresh", [False, True], ids=["old payout", "new payout"])
def test_the_tariff_of_a_claim_follows_the_state_that_it_creates(world, pending, fresh):
    job = world.run("closed")
    if pending:
        world.request()
    claim = world.settlement(job, 0, "claim", **{"payout": "0x" + "77" * 20} if fresh else {})
    earned, cost = paid_for(world, lambda: world.relay(claim), world.relayer)
    slots = (3 + 2) * pending  # for the old regID and the tree's one node
    assert earned == settlement_tariff(OSAKA, GWEI, 1, nodes=1, slots=slots, accounts=fresh)
    assert cost < earned < cost + 2 * MARGIN_GAS * GWEI


def test_a_release_that_neither_pays_nor_saves_a_stake_earns_nothing(world):
    full = world.run("closed")
    assert paid_for(world, lambda: world.release(full, 2), world.relayer)[0] == 0

    job = world.run("drawn")
    world.decline(job, 0)
    world.advance(job, "closed", [None, None])
    earned, _ = paid_for(world, lambda: world.release(job, 0, 1), world.relayer)
    assert earned == settlement_tariff(OSAKA, GWEI, 1)


def test_the_last_claim_brings_back_all_that_is_left(world):
    job = world.run("closed")
    assert balance_of(world, job) == 2 * REWARD + 3 * job.terms.relay_fee
    world.claim(job, 0)
    assert job.needs_sweep
    with world.payments() as paid:
        events = world.deployment.events(world.claim(job, 1))
    (refund,) = (event.args["amount"] for event in events if event.name == "Refunded")
    assert (paid[world.requester], balance_of(world, job), job.needs_sweep) == (refund, 0, False)


def test_a_job_that_leaves_nothing_to_claim_keeps_nothing_after_its_close(world):
    job = world.run("closed", pooled=True)
    assert (balance_of(world, job), job.needs_sweep) == (0, False)
    world.pass_deadline(job)
    assert [event.name for event in world.deployment.events(world.sweep(job))] == ["Swept"]


def overdue(world, phase, **fields):
    job = world.run(phase, **fields)
    world.pass_grace(job)
    return job


def a_decline(world):
    job = world.run("drawn")
    return job.seats[0].address, world.calls.decline(job, 0)


def a_long_public_response(world):
    job = world.run("drawn", public=True, format=VectorFormat(1500))
    return job.seats[0].address, world.calls.respond_in_public(job, 0, world.seal(job, 0))


def a_notice(world):
    job = world.run("closed")
    world.pass_deadline(job)
    return world.anyone, world.calls.notice(job)


def a_second_contest(world):
    job = world.run("answered", format=VectorFormat(1500))
    world.reveal(job, good=0b100)
    world.contest(job, 2)
    return job.seats[0].address, world.calls.contest(job, 0, world.opening(job, 0))


def a_junk_contest(world):
    job = world.run("answered")
    world.reveal(job, junk=[0])
    return job.seats[0].address, world.calls.contest(job, 0, world.opening(job, 0), junk=True)


def a_contest_of_the_root(world):
    job = world.run("answered")
    world.reveal(job, root=1)
    return world.anyone, world.calls.contest_root(job)


REPAID = {
    **{
        step.__name__: step
        for step in (
            a_decline,
            a_long_public_response,
            a_notice,
            a_second_contest,
            a_junk_contest,
            a_contest_of_the_root,
        )
    },
    "an_expiry": lambda w: (w.anyone, w.calls.expire(overdue(w, "requested"))),
    "a_close": lambda w: (w.anyone, w.calls.close(overdue(w, "revealed"))),
    "a_forfeit": lambda w: (w.anyone, w.calls.close(overdue(w, "answered"))),
    "a_public_forfeit": lambda w: (w.anyone, w.calls.close(overdue(w, "answered", public=True))),
    "a_sweep": lambda w: (w.anyone, w.calls.sweep(overdue(w, "closed"))),
}


@pytest.mark.parametrize("step", REPAID)
def test_whoever_takes_a_step_for_a_job_is_repaid_its_gas_and_little_more(world, step):
    world.fund(BURN)  # an account's first wei costs extra, once in a chain's life
    sender, call = REPAID[step](world)
    repaid, cost = paid_for(world, lambda: world.send(call, sender), sender)
    assert cost <= repaid < cost + 16_000 * GWEI


def test_padding_a_step_or_tipping_for_it_is_not_repaid(world):
    seat, call = a_decline(world)
    with world.fork():
        plain, _ = paid_for(world, lambda: world.send(call, seat), seat)
    padded = replace(call, data=call.data + bytes(50_000))
    assert paid_for(world, lambda: world.send(padded, seat, tip=9 * GWEI), seat)[0] == plain


def test_a_repayment_stops_at_the_relay_fee(world):
    seat, call = a_decline(world)
    repaid, _ = paid_for(world, lambda: world.send(call, seat), seat, 100 * GWEI)
    assert repaid == world.job(len(world.ledger.jobs)).terms.relay_fee


@pytest.mark.parametrize("step", ["a_second_contest", "a_contest_of_the_root", "a_close"])
def test_no_repayment_takes_the_fees_that_settlements_need(world, step):
    sender, call = REPAID[step](world)
    job = world.job(len(world.ledger.jobs))
    paid_for(world, lambda: world.send(call, sender), sender, 1000 * GWEI)
    world.set_base_fee(GWEI)
    world.advance(job, "closed")
    settle = partial(world.claim if job.good else world.release, job, 0)
    assert paid_for(world, settle, world.relayer, 100 * GWEI)[0] == job.terms.relay_fee
    assert balance_of(world, job) == job.unclaimed * (REWARD + job.terms.relay_fee)


def test_a_deployments_gas_costs_set_its_tariffs_floors_and_limits(scratch):
    node = scratch.node
    world = World(node, TrapdoorProver(node, "poseidon"), replace(PARAMETERS, gas=DEAR))
    world.register(3)
    rules = world.deployment.rules
    assert world.private_jobs.read("rules") == world.public_jobs.read("rules") == rules.to_abi()
    assert world.private_jobs.read("limits") == PARAMETERS.limits_abi()
    world.set_base_fee(GWEI)
    for public in (False, True):
        with pytest.raises(reverts.RelayFeeTooLow) as refusal:
            world.request(terms_of(public=public))
        assert refusal.value.values["least"] == budget.least_relay_fee(terms_of(rules=rules), GWEI)

    job = world.run("drawn")
    earned, _ = paid_for(world, lambda: world.respond(job, [RIGHT] * 3), world.relayer)
    assert earned == response_tariff(DEAR, GWEI, 3, job.terms.response_size)
    world.advance(job, "closed")
    earned, _ = paid_for(world, lambda: world.claim(job), world.relayer)
    assert earned == settlement_tariff(DEAR, GWEI, 2, nodes=2 + 3)


@pytest.mark.parametrize("length", [1, 4, 11])
def test_a_public_response_is_repaid_the_data_fee_of_its_own_bytes(scratch, length):
    node, costs = scratch.node, GasCosts(data_fee=GWEI)
    world = World(node, TrapdoorProver(node, "poseidon"), replace(PARAMETERS, gas=costs))
    world.register(3)
    job = world.run("drawn", public=True, format=VectorFormat(length))
    call = world.calls.respond_in_public(job, 0, world.seal(job, 0, RIGHT))
    sender = job.seats[0].address
    earned, _ = paid_for(world, lambda: world.send(call, sender), sender, base_fee=1)
    assert earned // GWEI == 128 + len(call.data)


def test_money_sent_without_a_step_is_refused(world):
    with pytest.raises(reverts.NoStepNamed):
        world.send(replace(world.calls.sweep(world.request()), data=b"", value=1))


def test_the_zeros_of_a_short_ciphertext_are_not_counted(world):
    job = world.run("drawn")
    size = job.terms.response_size
    earned, _ = paid_for(world, lambda: world.respond(job, [bytes(size)]), world.relayer)
    assert earned == response_tariff(OSAKA, GWEI, 1, size, size)
