"""Ways in which an honest party lost money under version 1. Each test fails there."""

from contextlib import suppress
from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.steps.duties import due
from privacy_marvel.protocol.reputation import LIVE_EARNING_COMMITTEE, LIVE_MAX_WEIGHT, UNIT
from tests.contracts.actors import RIGHT, WRONG
from tests.contracts.chain import GWEI
from tests.contracts.harness import PARAMETERS, REWARD, World
from tests.contracts.trapdoor import TrapdoorProver
from tests.fuzz.quick import quick_node

HALT, HORIZON = 80, 200  # blocks: beyond a job's windows, and after them
LIVE = replace(
    PARAMETERS,
    earning_committee=LIVE_EARNING_COMMITTEE,
    max_weight=LIVE_MAX_WEIGHT,
    horizon=HORIZON,
)
FAILS = pytest.mark.xfail(strict=True, raises=AssertionError, reason="a fault of version 1")


@pytest.fixture(scope="module", params=[2, pytest.param(1, marks=FAILS)], ids="version {}".format)
def deployed(request):
    with quick_node() as node:
        parameters = LIVE if request.param > 1 else PARAMETERS
        world = World(node, TrapdoorProver(node, "poseidon"), parameters, request.param)
        world.register(10)
        yield world


@pytest.fixture
def world(deployed):
    with deployed.fork():
        yield deployed


def at_one_gwei(world, step, *args, **options):
    world.set_base_fee(GWEI)
    return step(*args, **options)


def take_every_penalty(world):
    """As a stranger who is quick to take each step that is open."""
    while steps := due(world.ledger, world.calls):
        world.send(steps[0])


def test_a_requester_pays_at_most_half_as_much_again_as_the_gas_that_its_job_uses(world):
    before = world.node.balance(world.requester)
    job = at_one_gwei(world, world.request, committee=10, rewarded=5)
    first = world.node.block_number()
    world.go_to(job.ticket + 1)
    at_one_gwei(world, world.send, world.calls.draw(job), world.requester)
    at_one_gwei(world, world.respond, job, [RIGHT] * 10)
    at_one_gwei(world, world.reveal, job)
    world.pass_deadline(job)
    at_one_gwei(world, world.close, job)
    at_one_gwei(world, world.claim, job)
    if job.needs_sweep:
        world.pass_deadline(job)
        at_one_gwei(world, world.sweep, job)

    blocks = range(first, world.node.block_number() + 1)
    used = sum(world.node.ask(lambda eth, n=n: eth.get_block(n)["gasUsed"]) for n in blocks)
    paid = before - world.node.balance(world.requester) - 5 * REWARD
    assert used * GWEI <= paid <= 1.5 * used * GWEI


def test_relaying_ones_own_abstention_earns_less_than_the_least_reward(world):
    job = world.run("drawn")
    seat = job.seats[0].address
    before = world.node.balance(seat)
    at_one_gwei(world, world.relay, world.response(job, 0, None, relayer=seat))
    assert world.node.balance(seat) - before < PARAMETERS.min_reward / 4


@pytest.mark.parametrize("answer", ["decline", "abstain"])
def test_a_flood_of_public_jobs_costs_the_computers_nothing(world, answer):
    computers = list(world.ledger.computers)
    before = sum(map(world.node.balance, computers))
    for _ in range(2):
        job = world.run("drawn", committee=10, public=True, reward=PARAMETERS.min_reward)
        for seat in range(10):
            if answer == "decline":
                at_one_gwei(world, world.decline, job, seat)
            else:
                at_one_gwei(world, world.respond, job, {seat: None})
    assert sum(map(world.node.balance, computers)) >= before


@pytest.mark.parametrize("public", [False, True])
def test_a_halt_before_the_reveal_burns_no_escrow(world, public):
    job = world.run("answered", public=public)
    world.node.mine(HALT)
    world.ledger.sync()
    take_every_penalty(world)
    assert not job.forfeited
    assert len(world.advance(job, "ended").paid) == 2


def test_a_halt_before_the_claims_costs_no_reward_and_no_stake(world):
    job = world.run("closed", [RIGHT] * 2)
    world.node.mine(HALT)
    world.ledger.sync()
    take_every_penalty(world)
    assert (job.slashed, job.phase) == (set(), "closed")
    world.claim(job)
    assert len(job.paid) == 2


def test_a_halt_before_the_responses_slashes_no_seat_that_then_excuses_itself(world):
    job = world.run("drawn", public=True)
    world.node.mine(HALT)
    world.send(world.calls.close(job), job.requester)
    take_every_penalty(world)
    assert not job.slashed
    for seat in job.seats:
        world.excuse(seat.address)
    world.go_to(job.grace_end + 1)
    world.ledger.sync()
    take_every_penalty(world)
    assert (job.slashed, job.holds_stakes) == (set(), False)


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize("results", [6, 2, 1])
def test_under_krum_a_missing_seat_gives_the_requester_no_result_free(world, public, results):
    terms = {"committee": 7, "rewarded": 4, "target": "krum", "byzantine": 2, "public": public}
    job = world.run("answered", [RIGHT + seat for seat in range(results)], **terms)
    world.pass_deadline(job)
    if public:
        world.finalize(job)
    else:
        world.reveal(job, good=0, earns=False)  # as if the results were too few
        world.contest(job, 0)
    assert len(job.good) == min(4, results)


def test_jobs_that_only_a_few_stakes_can_answer_earn_no_reputation(world):
    world.run("ended", [RIGHT, RIGHT, None], public=True)
    world.run("ended", [RIGHT, RIGHT, None])
    assert world.registry.read("totalWeight") == 10 * UNIT


def test_no_stake_carries_more_than_ten_points(world):
    for _ in range(10):
        world.run("ended", [RIGHT] * 10, committee=10, rewarded=10, public=True)
    assert {world.weight(address) for address in world.ledger.computers} == {10 * UNIT}


def test_pooled_reputation_goes_to_no_account_that_held_no_seat(world):
    job = world.run("closed", [RIGHT] * 10, committee=10, rewarded=10, pooled=True)
    (buyer,) = world.register(1)
    world.relay(world.signed(world.reputation_claim(job, 0, computer=buyer), buyer))
    assert world.weight(buyer) == UNIT


def test_a_requesters_own_junk_envelope_does_not_cost_the_honest_challenger_its_bounty(world):
    job = world.run("answered", [WRONG, RIGHT, RIGHT])
    world.reveal(job, good=0b001, junk=[0])
    own, honest = (seat.address for seat in job.seats[:2])
    with world.payments() as paid:
        world.contest(job, 0, junk=True)
        with suppress(reverts.WrongPhase):
            world.contest(job, 1)
    assert paid.get(honest) == job.terms.bounty > 10 * paid.get(own, 0)


def test_a_leaver_gets_its_stake_though_nobody_slashes_the_silent_seats_of_other_jobs(world):
    job = world.run("ended", [], public=True)
    leaver = next(each for each in world.ledger.computers if job.seat_of(each) is None)
    world.leave(leaver)
    world.node.mine(HALT + HORIZON)
    with suppress(reverts.StakeHeld):
        world.withdraw(leaver)
    assert world.ledger.computers[leaver].status == "left"
