import random
from collections import Counter
from itertools import permutations

import pytest

from privacy_marvel.protocol import selection
from tests.contracts.bare_registry import indices, replacement

CHI_SQUARED_19 = 43.82  # exceeded by chance once in a thousand, at 19 degrees of freedom


@pytest.mark.parametrize("seed", range(3))
def test_each_job_draws_what_python_draws_from_the_registry_at_its_request(registry, seed):
    rng, pending = random.Random(seed), []
    registry.register(1, 3)

    def draw_one():
        (job, height), weights, reg_ids = pending.pop(rng.randrange(len(pending)))
        seats, job_seed = rng.randint(1, sum(map(bool, weights))), rng.randbytes(32)
        call = ("draw", job, height, job_seed, seats)
        drawn = indices(registry.ask(call)[0])
        assert drawn == selection.draw(job_seed, weights, seats)
        members = [index + 1 for index in drawn]
        assert registry.contract.read("regIdsAt", job, members) == tuple(reg_ids[i] for i in drawn)
        registry.run(call)

    for step in range(140):
        anybody = rng.randrange(len(registry.accounts))
        can_spare = registry.weights[anybody] and sum(map(bool, registry.weights)) > 1
        match rng.choices(["open", "draw", "join", "credit", "note", "go"], [5, 3, 2, 4, 4, 1])[0]:
            case "open":
                pending.append((registry.open_job(), [*registry.weights], [*registry.reg_ids]))
            case "draw" if pending:
                draw_one()
            case "join":
                registry.register(*rng.choices([1, 2, 5], k=rng.randint(1, 3)))
            case "credit":
                registry.credit(anybody)
            case "note":
                registry.replace_reg_id(anybody % 3 % len(registry.accounts), 1000 + step)
            case "go" if can_spare:
                rng.choice([registry.leave, registry.slash])(anybody)
    while pending:
        draw_one()
    assert len(registry.accounts) > 16  # the tree grew twice under pending draws
    assert registry.weights_on_chain() == registry.weights
    assert registry.contract.read("totalWeight") == sum(registry.weights)


def test_draws_follow_the_weights_without_replacement(registry):
    points, rng = [1, 2, 3, 4, 6], random.Random(11)
    registry.register(*points)
    batches = [[rng.randbytes(32) for _ in range(400)] for _ in range(6)]
    seen = Counter(tuple(pair) for seeds in batches for pair in registry.committees(seeds, 2))

    def chi_squared(weights):
        total, statistic = sum(weights), 0
        for first, second in permutations(range(5), 2):
            chance = weights[first] / total * weights[second] / (total - weights[first])
            statistic += (seen[first, second] - 2400 * chance) ** 2 / (2400 * chance)
        return statistic

    assert chi_squared(points) < CHI_SQUARED_19
    assert chi_squared([point + 1 for point in points]) > CHI_SQUARED_19  # the test has power


def test_a_whale_with_a_thousand_times_the_others_weight_makes_no_draw_dearer(registry):
    registry.register(1, 1, 1, 1, 1)

    def gas():
        job, height = registry.open_job()
        return registry.run(("draw", job, height, bytes(32), 5)).gas_used

    even = gas()
    registry.credit(*[2] * 3995)
    assert registry.weights[2] / sum(registry.weights) == 0.999
    assert gas() < 1.05 * even
    seeds = [random.Random(seed).randbytes(32) for seed in range(20)]
    drawn = registry.committees(seeds, 5)
    assert drawn == [selection.draw(seed, registry.weights, 5) for seed in seeds]
    assert {committee[0] for committee in drawn} == {2}


def test_a_draw_costs_no_more_for_each_level_than_a_constant(registry):
    costs = []
    for size in (15, 63, 255):
        registry.register(*[1] * (size - len(registry.accounts)))
        job, height = registry.open_job()
        assert 4**height == size + 1
        costs.append(registry.run(("draw", job, height, bytes(32), 8)).gas_used)
    assert max(costs[1] - costs[0], costs[2] - costs[1]) < 8 * 5000


def test_nothing_is_saved_unless_a_draw_is_pending(registry):
    registry.register(1, 1, 1, 1)

    def gas(reg_id):
        calls = ("credit", registry.accounts[0]), replacement(0, reg_id)
        return registry.run(*calls).gas_used

    gas(1)
    plain = gas(2)
    job, height = registry.open_job()
    assert gas(3) > plain + 7 * 20_000  # new slots: two for each of two nodes, three for the regID
    assert gas(4) < plain + 1000  # saved once for each job
    registry.run(("draw", job, height, bytes(32), 1), ("openJob", 1, 0), ("cancelDraw",))
    assert gas(5) == plain


def test_a_long_past_makes_no_draw_dearer(registry):
    chain = registry.chain
    registry.register(*[1] * 15)
    changes = [("credit", account) for account in registry.accounts]
    changes += [replacement(index, 99) for index in range(15)]
    registry.run(*changes, ("openJob", 1, 0), ("openJob", 1, 0))
    diff = chain.trace(registry.bundle(*changes), chain.anyone, "prestateTracer", diffMode=True)
    registry.run(*changes)

    def gas():
        with chain.fork():
            job, height = registry.open_job()
            registry.run(*changes)
            reg_ids = ("regIdsAt", job, [*range(1, 16)])
            return registry.run(("draw", job, height, bytes(32), 15), reg_ids).gas_used

    young = gas()
    written = diff["post"][registry.contract.address.lower()]["storage"]
    lengths = [int(slot, 16) for slot, value in written.items() if int(value, 16) == 1]
    assert len(lengths) == 15 + 5  # a history for each regID and each node
    for slot in lengths:
        chain.store(registry.contract, slot, 2**20)
    assert gas() < 1.02 * young


def test_each_of_many_pending_jobs_finds_the_reg_id_of_its_own_request(registry):
    registry.register(1)
    for job in range(1, 20):
        registry.run(("openJob", 1, 0), replacement(0, job))
        found = registry.ask(*(("regIdsAt", earlier, [1]) for earlier in range(1, job + 1)))
        assert [int.from_bytes(returned[-32:]) for returned in found] == [*range(job)]
