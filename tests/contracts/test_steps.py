"""When each step is open: in which phase, and from which block to which."""

from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.ledger.records import ResponseRecord
from privacy_marvel.crypto.envelopes import Envelopes, Opening
from tests.contracts.actors import RIGHT
from tests.contracts.harness import WINDOWS, in_store

PARTIAL = {0: RIGHT, 1: RIGHT}
ENVELOPES = Envelopes((1, 2), (), (0, 0))
STRIKE = (0, b"", (1, 2), Opening((1, 2), (0, 0)), [], bytes(32), 0, b"", [])
# Each function's arguments after the job, and the phases that let it past its first check.
PRIVATE_STEPS = {
    "draw": ((b"",), "requested"),
    "expire": ((), "requested sharing uploading"),
    "share": (((1, 2), []), "sharing"),
    "accept": (([], bytes(32)), "uploading"),
    "strike": (([], STRIKE), "drawn"),
    "respond": (([],), "drawn"),
    "decline": ((0,), "drawn"),
    "reveal": ((bytes(32), (0, False), ENVELOPES), "drawn"),
    "contest": (((0, (1, 2), ENVELOPES, Opening((1, 2), (0, 0)), [], b""),), "revealed convicted"),
    "contestRoot": (([],), "revealed"),
    "notice": ((), "requested sharing uploading drawn closed"),
    "close": (([],), "drawn revealed convicted"),
    "claim": (([],), "closed"),
    "release": (([], []), "closed"),
    "sweep": ((), "closed"),
    "slash": ((0,), "closed ended"),
    "compensate": (([],), "closed ended"),
}
PUBLIC_STEPS = {
    name: PRIVATE_STEPS[name]
    for name in ("draw", "expire", "share", "decline", "notice", "slash", "compensate")
} | {"respond": ((0, b""), "drawn"), "finalize": ((0, [], b""), "drawn"), "close": (([],), "drawn")}


def open_steps(world, contract, job_id, steps):
    def is_open(name):
        try:
            world.try_out(contract.call(name, job_id, *steps[name][0]), world.anyone)
        except reverts.Reverted as refusal:
            return refusal.name != "WrongPhase"
        return True

    return set(filter(is_open, steps))


@pytest.mark.parametrize(
    ("public", "phase"),
    [(False, phase) for phase in ("requested", "drawn", "revealed", "convicted", "closed", "ended")]
    + [(True, phase) for phase in ("requested", "drawn", "ended")],
)
def test_a_step_is_refused_in_every_phase_but_its_own(world, public, phase):
    job = world.run("answered" if phase == "convicted" else phase, public=public)
    if phase == "convicted":
        world.reveal(job, good=0b100)
        world.contest(job, 0)

    steps = PUBLIC_STEPS if public else PRIVATE_STEPS
    expected = {name for name, (_, phases) in steps.items() if phase in phases.split()}
    assert open_steps(world, world.calls.jobs(job.terms), job.id, steps) == expected


@pytest.mark.parametrize(
    ("public", "phase"), [(False, "sharing"), (False, "uploading"), (True, "sharing")]
)
def test_a_job_that_waits_for_its_requester_is_not_taken_for_one_that_has_ended(
    world, public, phase
):
    """These two phases have the highest numbers."""
    stored = in_store(world.anyone, numbers=600 * (not public), inputs=9)
    world.draw(job := world.request(public=public, **stored))
    if phase == "uploading":
        world.share(job)

    steps = PUBLIC_STEPS if public else PRIVATE_STEPS
    expected = {name for name, (_, phases) in steps.items() if phase in phases.split()}
    assert open_steps(world, world.calls.jobs(job.terms), job.id, steps) == expected
    for seat in job.seats:
        world.excuse(seat.address)
    with pytest.raises(reverts.TooEarly):
        world.lapse(job)


def test_a_job_of_the_other_kind_or_of_none_takes_no_step(world):
    private, public = world.request(), world.request(public=True)
    for job_id in (0, public.id, 99):
        assert not open_steps(world, world.private_jobs, job_id, PRIVATE_STEPS)
    assert not open_steps(world, world.public_jobs, private.id, PUBLIC_STEPS)


def take(world, job, step):
    arguments = {"respond": [{2: RIGHT}], "decline": [2], "slash": [2], "contest": [0]}
    getattr(world, step)(job, *arguments.get(step, [0] if step == "release" else []))


@pytest.mark.parametrize(
    ("public", "phase", "step", "blocks", "follower"),
    [
        (False, "requested", "draw", WINDOWS.draw, "notice"),
        (False, "drawn", "respond", WINDOWS.respond, None),
        (False, "drawn", "decline", WINDOWS.respond, None),
        (False, "drawn", "reveal", WINDOWS.respond + WINDOWS.reveal, "notice"),
        (False, "revealed", "contest", WINDOWS.contest, "close"),
        (False, "closed", "claim", WINDOWS.claim, "notice"),
        (False, "closed", "release", WINDOWS.claim, "notice"),
        (True, "drawn", "respond", WINDOWS.respond, None),
        (True, "drawn", "finalize", WINDOWS.respond + WINDOWS.reveal, "notice"),
    ],
)
def test_a_window_counts_from_its_opening_step_and_ends_on_time(
    world, public, phase, step, blocks, follower
):
    """A window with a `follower` ends by letting that step in. The others end by the clock."""
    job = world.run(phase, PARTIAL, public=public)
    world.go_to(world.node.block_number() + blocks)
    if follower:
        with pytest.raises(reverts.TooEarly):
            take(world, job, follower)
    with world.fork():
        world.node.mine()
        if follower:
            take(world, job, follower)
        else:
            with pytest.raises(reverts.TooLate):
                take(world, job, step)
    take(world, world.job(job.id), step)


@pytest.mark.parametrize(
    ("public", "phase", "step", "blocks"),
    [
        (False, "requested", "expire", WINDOWS.draw),
        (False, "drawn", "reveal", WINDOWS.respond),
        (False, "drawn", "close", WINDOWS.respond + WINDOWS.reveal),
        (False, "revealed", "close", WINDOWS.contest),
        (False, "closed", "sweep", WINDOWS.claim),
        (False, "closed", "slash", WINDOWS.claim),
        (True, "drawn", "finalize", WINDOWS.respond),
        (True, "drawn", "close", WINDOWS.respond + WINDOWS.reveal),
    ],
)
def test_a_step_that_follows_a_window_waits_for_its_last_block(world, public, phase, step, blocks):
    job = world.run(phase, PARTIAL, public=public)
    world.go_to(world.node.block_number() + blocks)
    with pytest.raises(reverts.TooEarly):
        take(world, job, step)
    world.node.mine()
    if phase == "closed":
        world.pass_grace(job)
    take(world, job, step)


@pytest.mark.parametrize("public", [False, True])
def test_the_last_response_opens_the_requesters_window_at_once(world, public):
    job = world.run("answered", public=public, windows=replace(WINDOWS, respond=100))
    step, last = "finalize" if public else "reveal", world.node.block_number() + WINDOWS.reveal
    assert world.calls.jobs(job.terms).read("stateOf", job.id)[1] == job.deadline
    with world.fork():
        take(world, job, step)

    world.go_to(last)
    with pytest.raises(reverts.TooEarly):
        world.notice(job)
    world.node.mine()
    world.notice(job)


def test_the_reveal_may_share_a_block_with_the_last_response(world):
    job = world.run("drawn")
    sent = [world.response(job, seat) for seat in range(3)]
    responses, proposer = world.calls.relay(sent, world.ledger), world.node.request("eth_coinbase")
    foreseen = [ResponseRecord(m.nullifier, m.reg_id, proposer, m.ciphertext) for m in sent]
    reveal = world.calls.reveal(replace(job, responses=foreseen), 0b11, True, world.envelopes(job))
    world.send_all([(responses, world.relayer), (reveal, world.requester)])
    assert job.phase == "revealed"
