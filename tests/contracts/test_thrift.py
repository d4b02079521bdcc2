"""Conditions whose only purpose is to save gas."""

from dataclasses import replace

from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.rules import GasCosts
from tests.contracts.actors import RIGHT, key_of
from tests.contracts.bare_registry import BareRegistry
from tests.contracts.harness import PARAMETERS, World, terms_of
from tools.solidity import compile_contract


def test_a_claim_does_not_end_a_job_that_has_ended(world):
    claim = world.settlement(world.run("closed"), 0, "claim")
    trace = world.trace(world.calls.relay([claim], world.ledger), world.relayer, "callTracer")
    (part,) = trace["calls"]
    selectors = {bytes.fromhex(call["input"][2:10]) for call in part["calls"]}
    assert world.registry.call("settle", [], [], True).data[:4] in selectors
    assert world.registry.call("endJob", 1).data[:4] not in selectors


def test_an_unregistered_account_costs_one_read(registry):
    assert len(registry.chain.slots_read(registry.bundle(("credit", registry.chain.anyone)))) == 1
    assert not registry.run(("credit", registry.chain.anyone)).logs


def test_a_point_above_the_cap_writes_nothing(scratch):
    registry = BareRegistry(scratch, max_points=2)
    registry.register(1)
    first, second = (registry.run(("credit", registry.accounts[0])) for _ in range(2))
    assert (len(first.logs), len(second.logs)) == (1, 0)


def test_a_draw_takes_one_remainder_a_seat_however_tall_the_tree(registry):
    def remainders():
        job, height = registry.open_job()
        call = registry.bundle(draw := ("draw", job, height, bytes(32), 1))
        steps = registry.chain.trace(call, registry.chain.anyone, None)["structLogs"]
        registry.run(draw)
        return sum(step["op"] == "MOD" for step in steps)

    registry.register(1)
    low = remainders()
    registry.register(1, 1, 1)
    assert remainders() == low > 0


def test_compensation_that_is_served_at_once_fills_no_slot(world):
    job = world.run("closed", requester=next(iter(world.ledger.computers)))
    assert job.earns_reputation
    assert world.load(world.private_jobs, int.from_bytes(keccak(words(job.id, 1))) + 4) == 0


def test_a_pool_stores_only_the_nodes_that_it_will_read(scratch, libraries):
    call = libraries.call("grow", 0, 0, [[1, 2, 3, 4]])
    assert len(scratch.slots_read(call)) == 2  # the size and the root
    scratch.send(call)


def test_sorting_skips_a_lone_item_and_runs_that_are_in_order(scratch):
    harness = scratch.create(compile_contract("tests/solidity/RatingHarness.sol", "RatingHarness"))
    in_order, backwards = (harness.read("sort", [*range(64)][::way])[1] for way in (1, -1))
    assert in_order < 0.6 * backwards
    empty, lone, pair = (harness.read("sort", items)[1] for items in ([], [5], [5, 6]))
    assert empty == lone < pair - 50


def test_a_lone_proof_is_not_multiplied_by_its_coefficient(world):
    message = world.response(world.run("drawn"), 0)
    verifier = world.deployment.contract(world.node, "JobVerifier")
    _, statement = world.ledger.statement(message)
    folded = verifier.read("fold", *statement[:3])
    receipt = world.send(verifier.call("verify", folded, [(message.proof, *statement[3:])]))
    pairing, multiplication = 45_000 + 4 * 34_000, 6000
    assert receipt.gas_used < 21_000 + pairing + 6 * multiplication


def test_a_small_committees_two_bitmaps_take_one_slot(world):
    job = world.run("drawn", public=True)
    low = int.from_bytes(keccak(words(job.id, 1))) + 8

    def touches(call, sender):
        storage = world.trace(call, sender, "prestateTracer")[job.ref.contract.lower()]["storage"]
        return {int(slot, 16) for slot in storage} & {low, low + 1}

    response = world.calls.respond_in_public(job, 0, world.seal(job, 0))
    assert touches(response, job.seats[0].address) == {low}
    world.respond(job, [RIGHT] * 3)
    assert touches(world.calls.finalize(job, key_of(job)), job.requester) == {low}
    world.finalize(job)


def test_nothing_is_sent_to_one_who_is_owed_nothing(world):
    job = world.run("revealed")
    world.pass_deadline(job)
    world.set_code(job.requester, bytes.fromhex("5f5ffd"))  # it reverts, so each payment is logged
    events = world.deployment.events(world.close(job))
    held = [event.args["amount"] for event in events if event.name == "PaymentHeld"]
    assert len(held) == 1


def test_an_unregistered_proposer_costs_one_read(registry):
    def reads(*proposers):
        call = ("compensate", proposers, 0, 1, 1)
        registry.run(call)
        return len(registry.chain.slots_read(registry.bundle(call)))

    assert reads(registry.chain.anyone) == reads() + 1


def test_folding_doubles_no_point_that_it_will_not_use(world):
    call = world.deployment.contract(world.node, "JobVerifier").call("fold", 1, 1, 1)
    calls = world.trace(call, world.anyone, "callTracer")["calls"]
    assert [int(each["to"], 16) for each in calls].count(6) == 3  # the root, depth and scope
    world.send(call)


def test_a_job_that_is_well_within_the_limit_is_not_priced_twice(scratch):
    def request_gas(limit):
        parameters = replace(PARAMETERS, gas=GasCosts(limit=limit))
        world = World(scratch.node, scratch.prover, parameters)
        world.register(3)
        return world.send(world.request_call(terms_of())).gas_used

    dearest = budget.dearest_step_gas(terms_of(), 3)
    with scratch.fork():
        within = request_gas(dearest)
    assert within < request_gas(dearest - 1) - 500
