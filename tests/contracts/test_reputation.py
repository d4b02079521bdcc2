import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT, WRONG
from tests.contracts.harness import WINDOWS
from tests.support.compensation import compensation

FARMS = {
    "half the committee answers": ([RIGHT] * 2, {"rewarded": 2}),
    "under half is rewarded": ([RIGHT] * 4, {"rewarded": 1}),
    "the target is the mean": ([RIGHT] * 4, {"rewarded": 2, "target": "mean"}),
}
HIDDEN_FARMS = {
    "half abstains": ([RIGHT, RIGHT, None, None], {"target": "median"}),
    "half backs the mode": ([RIGHT, RIGHT, WRONG, WRONG + 1], {}),
}


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize("farm", FARMS | HIDDEN_FARMS)
def test_a_job_that_a_minority_could_steer_pays_but_earns_nothing(world, farm, public):
    (results, terms), (proposer,) = (FARMS | HIDDEN_FARMS)[farm], world.register(1)
    world.set_proposer(proposer)
    job = world.run("ended", results, committee=4, public=public, **terms)
    assert len(job.paid) == job.terms.rewarded
    assert world.registry.read("totalWeight") == 4 * UNIT
    with pytest.raises(reverts.NothingToCompensate):
        world.compensate(job)


def test_a_bare_majority_with_half_rewarded_earns_a_point_each(world):
    world.register(1)
    job = world.run("ended", [RIGHT] * 3, committee=4, rewarded=2)
    assert [world.weight(address) for address in job.paid] == [2 * UNIT] * 2


@pytest.mark.parametrize("farm", FARMS)
def test_a_reveal_cannot_assert_reputation_that_the_terms_rule_out(world, farm):
    world.register(1)
    results, terms = FARMS[farm]
    job = world.run("answered", results, committee=4, **terms)
    world.pass_deadline(job)
    with pytest.raises(reverts.CannotEarnReputation):
        world.reveal(job, earns=True)


@pytest.mark.parametrize("farm", [*HIDDEN_FARMS, "withheld"])
def test_a_contest_overturns_a_false_word_on_reputation(world, farm):
    world.register(1)
    results, terms = HIDDEN_FARMS.get(farm, ([RIGHT] * 4, {}))
    job = world.run("answered", results, committee=4, **terms)
    earned = farm == "withheld"
    world.reveal(job, earns=not earned)
    world.contest(job, 0)
    world.advance(job, "closed")
    world.claim(job)
    assert world.registry.read("totalWeight") == (6 if earned else 4) * UNIT


@pytest.mark.parametrize("public", [False, True])
def test_proposers_and_the_requester_are_compensated_once_for_each_inclusion(world, public):
    requester = world.account()
    job = world.run("drawn", public=public, requester=requester)
    world.send(world.registration(requester), requester)
    twice, once, closer, *_ = world.register(5)
    for seat, proposer in enumerate([twice, world.anyone, once]):
        world.set_proposer(proposer)
        world.respond(job, {seat: RIGHT})
    world.set_proposer(twice)
    world.advance(job, "revealed")
    world.set_proposer(closer)
    world.advance(job, "closed")

    gains = [world.weight(address) - UNIT for address in (twice, once, requester, closer)]
    assert gains == [count * 2 * UNIT // (3 * 8) for count in (2, 1, 1, 0)]
    assert not job.owes_compensation
    with pytest.raises(reverts.NothingToCompensate):
        world.compensate(job)


def test_a_convicted_requester_gets_no_compensation_and_the_contests_proposer_does(world):
    requester = world.account()
    job = world.run("answered", requester=requester)
    world.send(world.registration(requester), requester)
    of_reveal, of_contest = world.register(2)
    world.set_proposer(of_reveal)
    world.reveal(job, good=0b100)
    world.set_proposer(of_contest)
    world.contest(job, 0)
    world.advance(job, "closed")
    gains = [world.weight(address) - UNIT for address in (requester, of_reveal, of_contest)]
    assert gains == [0, 0, 2 * UNIT // (3 * 5)]


def test_including_the_responses_leaves_a_proposers_chance_of_selection_unchanged(world):
    job = world.run("drawn")
    proposer, *_ = world.register(8)

    def chance():
        return Fraction(world.weight(proposer), world.registry.read("totalWeight"))

    before = chance()
    world.set_proposer(proposer)
    world.advance(job, "answered")
    world.set_proposer(world.anyone)
    world.advance(job, "ended")
    assert world.registry.read("totalWeight") > 13 * UNIT
    assert abs(chance() - before) <= Fraction(1, 13 * UNIT)


def test_many_proposers_are_served_over_several_calls_each_once(world):
    world.register(6)
    job = world.run("drawn", committee=9, rewarded=5, windows=replace(WINDOWS, respond=30))
    proposers = world.register(9)
    for seat, proposer in enumerate(proposers):
        world.set_proposer(proposer)
        world.respond(job, {seat: RIGHT})
    world.set_proposer(world.anyone)
    world.advance(job, "closed")
    with pytest.raises(reverts.WrongResponses):
        world.compensate(replace(job, responses=job.responses[::-1]))

    history = [[world.weight(proposer) for proposer in proposers]]
    while job.owes_compensation:
        world.compensate(job)
        history.append([world.weight(proposer) for proposer in proposers])
    assert [sum(weight > UNIT for weight in weights) for weights in history] == [4, 8, 9]
    assert history[2][:8] == history[0][:4] + history[1][4:8]
    with pytest.raises(reverts.NothingToCompensate):
        world.compensate(job)


@pytest.mark.parametrize("seed", range(2))
def test_compensation_agrees_with_python(registry, seed):
    rng, gains = random.Random(seed), set()
    registry.register(1, 1, 2, 3, 9, 60)
    registry.leave(1)
    for _ in range(25):
        responses = rng.choice([1, 2, 7, 256])
        good = rng.choice([0, 1, responses, rng.randint(0, responses)])
        accounts = [*rng.sample(registry.accounts, 4), registry.chain.anyone]
        inclusions = rng.choices(accounts, k=responses + 2)
        counts, total = Counter(inclusions), sum(registry.weights)
        for index, weight in enumerate(registry.weights):
            gain = compensation(counts[registry.accounts[index]], good, responses, weight, total)
            registry.weights[index] += gain
            gains.add(gain)
        registry.run(("compensate", inclusions, 0, good, responses))
        assert registry.weights_on_chain() == registry.weights
    assert {0, UNIT} < gains
    assert max(gains) == UNIT


def test_a_computer_without_rivals_gets_no_compensation(registry):
    registry.register(1)
    registry.run(("compensate", registry.accounts, 0, 1, 1))
    assert registry.weights_on_chain() == [UNIT]


def test_a_requester_is_not_compensated_for_a_job_that_earns_nothing(world):
    requester = world.account()
    job = world.run("revealed", target="mean", pooled=True, requester=requester)
    world.send(world.registration(requester), requester)
    world.advance(job, "closed")
    assert job.good
    assert world.weight(requester) == UNIT
