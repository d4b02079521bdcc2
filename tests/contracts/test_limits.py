"""No job that `request` accepts has a step that outgrows a transaction.

Each step is sent with only the gas that the budget allows it.
"""

import random
from dataclasses import astuple, replace

import eth_abi
import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.gas.costs import rating_gas
from privacy_marvel.protocol.rules import MAX_GAS, GasCosts, Rules
from privacy_marvel.protocol.terms import TARGETS
from privacy_marvel.protocol.vectors import VectorFormat
from tests.contracts.actors import key_of
from tests.contracts.chain import GWEI
from tests.contracts.harness import PARAMETERS, World, in_store, terms_of
from tests.contracts.worst_case import (
    churn,
    dearest_proposers,
    dearest_strike,
    register_far_apart,
    respond_with_noise,
)

ENVELOPE = 200  # bytes of a signed transaction beside its data
LONG = replace(PARAMETERS.longest, contest=5, claim=20)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def request_largest(world, terms, largest, resize):
    """The contract must accept the size that the SDK names, and refuse the next."""
    registered = world.registry.read("memberCount")
    size = largest(terms, registered)
    if size < budget.MAX_COMMITTEE or resize is budget.with_length:
        with pytest.raises(reverts.JobTooLarge):
            world.request(budget.price(resize(terms, size + 1), GWEI))
    return world.request(budget.price(resize(terms, size), GWEI))


def allowance(world, job, step):
    return budget.step_gas(job.terms, world.registry.read("memberCount"))[step]


def send_within(world, call, sender, gas):
    assert len(call.data) + ENVELOPE <= budget.MAX_BYTES
    assert gas <= MAX_GAS
    receipt = world.send(call, sender, gas=gas)
    print(f"{call.step}: {receipt.gas_used:,} of {gas:,} gas, {len(call.data):,} bytes")
    return receipt.gas_used


def contest(world, job):
    world.reveal(job, good=0, earns=False)
    call = world.calls.contest(job, 0, world.opening(job, 0))
    send_within(world, call, job.seats[0].address, budget.contest_gas(job.terms))
    assert (job.phase, len(job.good)) == ("convicted", job.terms.rewarded)


def random_costs(rng):
    """Each field lies near today's, or anywhere in its type."""
    near = (300, 100, 20_000, 200_000, 200_000, 2**25, 2**26, GWEI, 1000 * GWEI)
    bits = (16, 16, 32, 32, 32, 32, 32, 64, 64)
    highs = (rng.choice([high] * 3 + [2**width]) for high, width in zip(near, bits, strict=True))
    return GasCosts(*(rng.choice([high - 1, rng.randrange(high)]) for high in highs))


def test_both_languages_give_one_budget(scratch, libraries):
    rng = random.Random(18)
    for _ in range(300):
        seats, height = rng.choice([3, 256, rng.randint(3, 256)]), rng.randint(1, 12)
        layout = VectorFormat(rng.choice([1, 9, rng.randint(1, 15_000)]), rng.choice([32, 64]))
        terms = terms_of(seats, rng.randint(1, seats), target=rng.choice(TARGETS), format=layout)
        if rng.random() < 0.3:
            sums = rng.randint(251, 1031), rng.choice([16, 32, 64])
            terms = replace(terms, **in_store(scratch.anyone, rng.randint(1, 4 * 10**6), sums))
        registered = rng.choice([4 ** (height - 1), 4**height - 1])
        costs = rng.choice([GasCosts(), random_costs(rng), random_costs(rng)])
        terms = replace(terms, rules=Rules(gas=costs))
        arguments = (terms.shape_abi(), height, rating_gas(terms), astuple(costs))
        call = libraries.call("budget", *arguments)
        base_fee, *figures = eth_abi.decode(["uint256"] * 8, scratch.try_out(call, scratch.anyone))
        assert base_fee > 0
        if terms.is_large:
            strike = libraries.read("strikeCost", terms.shape_abi(), terms.rows, astuple(costs))
            assert strike == (budget.strike_gas(terms), budget.strike_bytes(terms))
            figures[3] = max(figures[3], strike[0])
        assert tuple(figures) == (
            budget.relay_gas(terms.response_size, costs),
            budget.rating_bytes(terms),
            budget.contest_gas(terms),
            budget.dearest_step_gas(terms, registered),
            budget.dearest_step_gas(replace(terms, public=True), registered),
            budget.least_relay_fee(terms, base_fee),
            budget.least_bounty(terms, base_fee),
        )


def test_the_default_costs_allow_the_largest_jobs_that_version_1_allows():
    krum = terms_of(10, 5, target="krum", format=VectorFormat(1, 32))
    assert budget.largest_length(krum, 1000) == 3190
    assert budget.largest_committee(terms_of(10, 5), 1000) == 223
    assert budget.largest_committee(terms_of(10, 5, public=True), 1000) == 96


@pytest.mark.parametrize("short", [None, "limit", "total_limit"])
def test_a_job_must_fit_the_limit_without_its_new_state_and_the_total_limit_with_it(scratch, short):
    dear = GasCosts(slot=110_000, account=180_000)
    free = replace(dear, slot=dear.write, account=dear.write)
    needs = {
        "limit": budget.dearest_step_gas(terms_of(), 3, free),
        "total_limit": budget.dearest_step_gas(terms_of(), 3, dear),
    }
    costs = replace(dear, **{name: gas - (name == short) for name, gas in needs.items()})
    world = World(scratch.node, scratch.prover, replace(PARAMETERS, gas=costs))
    world.register(3)
    assert budget.fits(terms_of(rules=world.deployment.rules), 3) == (short is None)
    if short is None:
        world.request()
        return
    with pytest.raises(reverts.JobTooLarge) as refusal:
        world.request()
    assert refusal.value.values["gas"] == needs[short]


@pytest.mark.parametrize(("target", "limit"), [("mode", "size"), ("krum", "gas")])
def test_either_limit_alone_refuses_a_job(scratch, target, limit):
    scratch.register(37)
    terms = terms_of(40, 20, target=target, format=VectorFormat(1, 32))
    terms = budget.with_length(terms, budget.largest_length(terms, 40) + 1)
    with pytest.raises(reverts.JobTooLarge) as refusal:
        scratch.request(budget.price(terms, GWEI))
    limits = {"gas": MAX_GAS, "size": budget.MAX_BYTES}
    assert [name for name in limits if refusal.value.values[name] > limits[name]] == [limit]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("seats", "width"), [(10, 32), slow(3, 64), slow(60, 32)])
def test_the_longest_results_that_request_accepts_are_contested(scratch, target, seats, width):
    scratch.register(seats - 3)
    terms = terms_of(seats, seats, target=target, format=VectorFormat(1, width), windows=LONG)
    job = request_largest(scratch, terms, budget.largest_length, budget.with_length)
    scratch.draw(job)
    respond_with_noise(scratch, job)
    contest(scratch, job)


def sketched(world, target, seats, numbers):
    """As the SDK lays such a job out."""
    fields = in_store(world.anyone, numbers) | {"windows": LONG}
    return budget.as_large(terms_of(seats, seats, target=target, **fields), 256)


def strike_and_contest(world, job):
    """The gas of the strike."""
    world.draw(job)
    call, bound = dearest_strike(world, job), budget.strike_gas(job.terms)
    assert len(call.data) + ENVELOPE <= budget.strike_bytes(job.terms)
    with world.fork():
        used = send_within(world, call, job.requester, bound)
    assert bound <= 1.15 * used
    contest(world, world.job(job.id))
    return used


@pytest.mark.parametrize("target", [*map(slow, TARGETS[:3]), "krum", "agreement"])
def test_25_seats_with_a_million_numbers_are_struck_and_contested(scratch, target):
    scratch.register(22)
    job = scratch.request(budget.price(sketched(scratch, target, 25, 10**6), GWEI))
    assert strike_and_contest(scratch, job) <= 1_500_000


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("width", [16, 64])
def test_the_least_large_job_is_struck_and_contested(scratch, target, width):
    fields = in_store(scratch.anyone, 1, (251, width))
    strike_and_contest(scratch, scratch.request(rewarded=3, target=target, **fields))


@pytest.mark.parametrize(
    ("target", "numbers"),
    [("krum", 2**24), *(slow(target, n) for target in TARGETS for n in (10**6, 2**24 - 1))],
)
def test_the_largest_committee_of_a_large_job_is_struck_and_contested(scratch, target, numbers):
    terms = sketched(scratch, target, 256, numbers)
    scratch.register(budget.largest_committee(terms, 255) - 2)
    job = request_largest(scratch, terms, budget.largest_committee, budget.with_committee)
    assert strike_and_contest(scratch, job) <= (1_500_000 if numbers == 10**6 else MAX_GAS)


@pytest.mark.parametrize("target", ["krum", *map(slow, (*TARGETS[:3], "agreement"))])
def test_the_longest_results_of_a_public_job_are_finalized(scratch, target):
    register_far_apart(scratch, 17, height=6)
    layout = VectorFormat(1, 32)
    terms = terms_of(20, 20, target=target, format=layout, windows=LONG, public=True)
    finalize(scratch, request_largest(scratch, terms, budget.largest_length, budget.with_length))


@pytest.mark.parametrize(("height", "rewarded"), [slow(4, 256), slow(5, 1), slow(12, 256)])
def test_the_largest_public_committee_is_drawn_and_ended_at_its_worst(scratch, height, rewarded):
    job = largest_committee(scratch, height, terms_of(256, rewarded, target="median", public=True))
    finalize(scratch, job)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "height"), [("median", 4), ("mode", 6), ("mean", 12), ("krum", 4)]
)
def test_the_largest_private_committee_is_drawn_contested_and_closed_at_its_worst(
    scratch, target, height
):
    world = scratch
    job = largest_committee(world, height, terms_of(256, 256, target=target, pooled=True))
    draw(world, job)
    close_gas, seats = allowance(world, job, "close"), job.terms.committee
    respond_with_noise(world, job, dearest_proposers(world, seats - 1), alike=target == "mode")
    world.request()  # so that each changed weight is saved
    world.pass_deadline(job)

    with world.fork():
        world.reveal(job, good=(1 << seats - 1) - 1, earns=target != "mean")
        pool = 2 * job.terms.reward + job.earns_reputation
        (size,) = world.slots_read(world.pools.call("hasRoom", pool, 0))
        world.store(world.pools, size, 2**19 - 1)  # from which most of the frontier is written
        world.pass_deadline(job)
        send_within(world, world.calls.close(job), None, close_gas)
        assert job.pool == pool
    with world.fork():
        job = world.job(job.id)
        world.reveal(job, good=(1 << seats - 1) - 1, root=1)
        send_within(world, world.calls.contest_root(job), None, close_gas)
    job = world.job(job.id)
    job.terms = replace(job.terms, rewarded=seats - 1)
    contest(world, job)
    world.pass_deadline(job)
    send_within(world, world.calls.close(job), None, close_gas)


def largest_committee(world, height, terms):
    terms = replace(terms, windows=LONG)
    seats = budget.largest_committee(terms, 4**height - 1)
    register_far_apart(world, min(seats + 1, 256, 4**height - 1) - 3, height)
    return request_largest(world, terms, budget.largest_committee, budget.with_committee)


def draw(world, job):
    churn(world, rounds=3)
    world.go_to(job.ticket + 1)
    send_within(world, world.calls.draw(job), None, allowance(world, job, "draw"))


def finalize(world, job):
    draw(world, job)
    gas = {step: allowance(world, job, step) for step in ("finalize", "close")}
    respond_with_noise(world, job, dearest_proposers(world, job.terms.committee), alike=True)
    world.request()  # so that each changed weight is saved
    for account in [job.requester, *(seat.address for seat in job.seats)]:
        world.set_code(account, bytes.fromhex("fe"))
    with world.fork():
        world.pass_grace(job)
        send_within(world, world.calls.close(job), None, gas["close"])
    job = world.job(job.id)
    send_within(world, world.calls.finalize(job, key_of(job)), job.requester, gas["finalize"])
    assert len(job.paid) == job.terms.rewarded


@pytest.mark.parametrize(("height", "fee"), [(6, "the least"), (12, "the SDK's")])
def test_the_relay_fee_covers_a_lone_message_at_its_worst(scratch, height, fee):
    """With a draw pending, a claim saves a node at each level, which the floor does not count."""
    world = scratch
    computer = register_far_apart(world, height, height)[-1]
    job = world.run("drawn", committee=height + 3, rewarded=height + 3)
    seat = job.seat_of(computer)
    response = world.respond(job, {seat: 1})
    world.respond(job, dict.fromkeys(set(range(height + 3)) - {seat}, 1))
    world.advance(job, "closed")
    world.request()
    claim = world.relay(world.settlement(job, seat, "claim", payout="0x" + "77" * 20))

    print(f"respond: {response.gas_used:,} gas, claim: {claim.gas_used:,} gas")
    least = budget.MARGIN * budget.relay_gas(job.terms.response_size)
    assert budget.MARGIN * response.gas_used <= least
    assert claim.gas_used <= (least if fee == "the least" else job.terms.relay_fee // GWEI)
