from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto.curve import GENERATOR, PRIME
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.harness import PARAMETERS

STAKE = PARAMETERS.stake
NO_KEYS = [(0, 0), (1, 3), (1 + PRIME, 2), (1, 2 + PRIME)]


def test_registering_takes_the_stake_and_gives_one_point(world):
    with world.payments() as paid:
        (computer,) = world.register(1)
    assert paid == {computer: -STAKE, world.registry.address: STAKE}
    assert world.weight(computer) == UNIT


@pytest.mark.parametrize("sent", [0, STAKE - 1, STAKE + 1])
def test_any_other_stake_is_refused(world, sent):
    with pytest.raises(reverts.WrongStake):
        world.send(replace(world.registration(world.anyone), value=sent))


def test_an_account_cannot_register_again_until_it_has_withdrawn(world):
    (computer,) = world.register(1)
    for step in (world.leave, world.withdraw):
        with pytest.raises(reverts.AlreadyRegistered):
            world.send(world.registration(computer), computer)
        step(computer)
    world.send(world.registration(computer), computer)
    assert world.ledger.computers[computer].member == 5


def test_a_reg_id_outside_the_field_is_refused(world):
    with pytest.raises(reverts.NotInField):
        world.send(world.calls.register(FIELD_ORDER, GENERATOR))
    world.send(world.calls.register(FIELD_ORDER - 1, GENERATOR))


@pytest.mark.parametrize("key", NO_KEYS, ids=["identity", "off the curve", "wide x", "wide y"])
def test_a_point_that_is_no_public_key_is_refused(world, key):
    with pytest.raises(reverts.InvalidPoint):
        world.send(world.calls.register(1, key))
    with pytest.raises(reverts.InvalidPoint):
        world.send(world.calls.request(world.run("requested").terms, key, bytes(32), b""))


def test_a_copier_who_registers_first_does_not_block_the_owner(world):
    owner, copier = world.account(), world.account()
    for computer in (copier, owner):
        world.send(world.registration(computer, world.reg_id("registry", owner)), computer)
    job = world.run("drawn", committee=5, rewarded=1)

    world.claim(world.advance(job, "closed", {job.seat_of(owner): RIGHT}), job.seat_of(owner))
    world.pass_grace(job)
    world.slash(job, job.seat_of(copier))
    assert job.paid == [owner]


def test_leaving_removes_the_weight_at_once(world):
    (leaver,) = world.register(1)
    world.leave(leaver)

    assert (world.weight(leaver), world.registry.read("totalWeight")) == (0, 3 * UNIT)
    assert world.run("drawn").seat_of(leaver) is None
    with pytest.raises(reverts.TooFewComputers):
        world.request(committee=4)


def test_only_an_active_computer_can_leave(world):
    (leaver,) = world.register(1)
    world.leave(leaver)
    for account in (leaver, world.anyone):
        with pytest.raises(reverts.NotRegistered):
            world.leave(account)


def test_a_stake_is_withdrawn_only_after_leaving_and_only_once(world):
    (computer,) = world.register(1)
    with pytest.raises(reverts.NotLeaving):
        world.withdraw(computer)
    world.leave(computer)
    with world.payments() as paid:
        world.withdraw(computer)
    assert paid == {computer: STAKE, world.registry.address: -STAKE}
    with pytest.raises(reverts.NotLeaving):
        world.withdraw(computer)


def test_a_stake_waits_for_every_earlier_job_and_for_no_later_one(world):
    (leaver,) = world.register(1)
    undrawn, drawn = world.request(), world.run("drawn")
    world.leave(leaver)
    world.request()

    world.advance(drawn, "closed")
    with pytest.raises(reverts.StakeHeld) as refusal:
        world.withdraw(leaver)
    assert refusal.value.values == {"job": undrawn.id}
    world.pass_deadline(undrawn)
    world.expire(undrawn)
    world.withdraw(leaver)


def test_the_oldest_open_job_is_found_across_words_of_the_bitmap(registry):
    registry.register(1)
    registry.run(*[("openJob", 1, 0)] * 520)
    registry.run(*(("endJob", job) for job in range(1, 521) if job not in (7, 515)))
    for oldest in (7, 515):
        assert registry.contract.read("oldestOpenJob") == oldest
        registry.run(("endJob", oldest))
    assert registry.contract.read("oldestOpenJob") == 521


def test_a_full_registry_refuses_newcomers(scratch):
    (slot,) = scratch.slots_read(scratch.registry.call("memberCount"))
    scratch.store(scratch.registry, slot, scratch.load(scratch.registry, slot) - 3 + 4**12 - 1)
    assert scratch.registry.read("memberCount") == 4**12 - 1
    with pytest.raises(reverts.RegistryFull):
        scratch.send(scratch.registration(scratch.anyone))


SOMEONE = "0x" + "11" * 20
PROTOCOL_CALLS = {
    "openJob": (1, 0),
    "draw": (1, 1, bytes(32), 1),
    "cancelDraw": (),
    "endJob": (1,),
    "settle": ([1], [1], True),
    "credit": (SOMEONE,),
    "openRound": (),
    "addPooledSeats": ([1],),
    "creditPooled": (SOMEONE,),
    "compensate": ([SOMEONE], 0, 1, 1),
    "slash": (1, SOMEONE),
}


@pytest.mark.parametrize("function", PROTOCOL_CALLS)
def test_a_stranger_cannot_act_as_a_job_contract(world, function):
    world.request()
    with pytest.raises(reverts.NotProtocol):
        world.send(world.registry.call(function, *PROTOCOL_CALLS[function]))


def test_only_the_listed_functions_change_state(world):
    """No owner, pause or upgrade; and a new function must join one of these lists."""
    jobs = {"request", "draw", "expire", "respond", "decline", "close", "slash", "compensate"}
    jobs |= {"notice", "lapse", "requestStored", "share", "fallback", "receive"}
    private = {"requestCohort", "requestRound", "requestStoredCohort", "requestStoredRound"}
    private |= {"accept", "strike"}
    expected = [
        {"register", "deregister", "withdraw", "excuse", "resume", *PROTOCOL_CALLS},
        {"reveal", "contest", "contestRoot", "claim", "release", "sweep", *jobs, *private},
        {"finalize", *jobs},
        {"append", "claimRewards", "claimReputation"},
    ]
    for vault, names in zip(world.vaults, expected, strict=True):
        entries = [entry for entry in vault.artifact.abi if entry["type"] != "constructor"]
        writers = [e for e in entries if e.get("stateMutability") in ("payable", "nonpayable")]
        assert {entry.get("name", entry["type"]) for entry in writers} == names | {"collect"}
