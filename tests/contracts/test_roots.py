"""The good root that a reveal posts, and contests that follow one another."""

from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.chain import BURN
from tests.contracts.harness import REWARD


def with_false_root(world, **fields):
    """The true good set, and a root that holds the bad response instead."""
    job = world.run("answered", **fields)
    world.reveal(job, root=MerkleTree([job.responses[2].reg_id] * 2).root)
    return job


def test_anyone_convicts_a_requester_of_a_false_root_and_every_responder_is_paid(world):
    job = with_false_root(world)
    assert job.has_false_root
    stolen = MerkleTree([job.responses[2].reg_id] * 2)
    world.contest_root(job)
    with pytest.raises(reverts.WrongPhase):
        world.contest_root(job)
    with world.payments() as paid:
        world.advance(job, "closed")
        with pytest.raises(reverts.NothingToClaim):
            world.relay(world.settlement(job, 2, "claim", tree=stolen))
        world.advance(job, "ended")
    assert [paid[seat.address] for seat in job.seats] == [REWARD] * 3
    assert paid[BURN] == job.terms.escrow - REWARD
    assert job.published_key is None


@pytest.mark.parametrize("root", [None, 0], ids=["the right root", "no root"])
def test_an_honest_root_cannot_be_contested(world, root):
    job = world.run("answered")
    world.reveal(job, root=root)
    with pytest.raises(reverts.RootIsRight):
        world.contest_root(job)
    with pytest.raises(reverts.WrongResponses):
        world.contest_root(replace(job, responses=job.responses[::-1]))
    assert len(world.advance(job, "ended").paid) == 2


def test_the_reveal_of_version_1_still_serves(world):
    job = world.run("answered")
    verdict = (job.transcript, (0b011, True), world.envelopes(job))
    events = world.deployment.events(
        world.send(world.private_jobs.call("reveal", job.id, *verdict), job.requester)
    )
    assert [event.name for event in events] == ["Revealed"]
    assert world.private_jobs.read("roots", job.id) == (job.root, 0, 0)
    world.advance(job, "closed")
    assert world.private_jobs.read("roots", job.id) == (job.root, job.good_tree().root, 0)


def test_a_root_is_in_the_field_and_belongs_to_a_good_set(world):
    job = world.run("answered")
    with pytest.raises(reverts.NotInField):
        world.reveal(job, root=FIELD_ORDER)
    with pytest.raises(reverts.InvalidGoodSet):
        world.reveal(job, good=0, earns=False, root=1)


def test_a_posted_root_opens_no_claim_beside_the_pool(world):
    job = world.run("answered", pooled=True)
    tree = MerkleTree([response.reg_id for response in job.responses[:2]])
    world.reveal(job, root=tree.root)
    world.pass_deadline(job)
    with pytest.raises(reverts.WrongResponses):
        world.send(world.private_jobs.call("close", job.id, []))
    world.close(job)
    with pytest.raises(reverts.NothingToClaim):
        world.relay(world.settlement(job, 0, "claim", tree=tree))


def test_a_close_needs_no_entries_unless_it_has_a_use_for_them(world):
    def closes_without(job):
        world.pass_deadline(job)
        try:
            world.send(world.private_jobs.call("close", job.id, []))
        except reverts.WrongResponses:
            return False
        return True

    assert closes_without(world.run("revealed"))
    assert not closes_without(world.run("revealed", [RIGHT] * 2))
    for included in ("response", "reveal", "request"):
        computer = next(iter(world.ledger.computers))
        job = world.run("drawn", requester=computer if included == "request" else None)
        for step, phase in (("response", "answered"), ("reveal", "revealed")):
            world.set_proposer(computer if included == step else world.anyone)
            world.advance(job, phase)
        assert not closes_without(job)
        before = world.weight(computer)
        world.close(job)
        assert world.weight(computer) > before


@pytest.mark.parametrize("first", ["junk", "root"])
def test_a_lesser_conviction_leaves_the_bounty_and_the_reputation_to_a_full_contest(world, first):
    job = world.run("answered")
    world.reveal(job, junk=[2], root=1)
    world.contest(job, 2, junk=True) if first == "junk" else world.contest_root(job)
    with pytest.raises(reverts.TooEarly):
        world.close(job)
    with world.payments() as paid:
        world.contest(job, 0)
    assert paid[job.seats[0].address] == job.terms.bounty
    world.advance(job, "ended")
    assert [world.weight(seat.address) for seat in job.seats] == [2 * UNIT, 2 * UNIT, UNIT]


def test_a_full_contest_after_a_junk_one_wins_even_if_it_finds_no_good_set(world):
    job = world.run("answered", [None] * 3)
    world.reveal(job, junk=[2])
    world.contest(job, 2, junk=True)
    with world.payments() as paid:
        world.contest(job, 0)
    assert paid[job.seats[0].address] == job.terms.bounty


def test_later_contests_win_no_second_bounty_undo_no_verdict_and_come_once_a_seat(world):
    job = world.run("answered")
    world.reveal(job, good=0b100, junk=[2])
    world.contest(job, 0)
    plea, sent = world.calls.contest(job, 1, world.opening(job, 1)), job.responses[0].ciphertext
    zeroed = replace(plea, data=plea.data.replace(sent, bytes(len(sent))))  # cheaper than is repaid
    with pytest.raises(reverts.WrongCiphertext):
        world.send(zeroed, job.seats[1].address)
    with world.payments() as paid:
        world.contest(job, 1)
        world.contest(job, 2, junk=True)
    assert -paid[job.ref.contract] < job.terms.bounty / 2
    for seat in range(3):
        with pytest.raises(reverts.AlreadyContested):
            world.contest(job, seat)
    assert (world.advance(job, "closed").good, job.earns_reputation) == ((0, 1), True)


def test_a_contest_counts_until_the_close(world):
    job = world.run("answered")
    world.reveal(job, good=0b100)
    world.node.mine(100)
    world.contest(job, 0)
    assert job.forfeited


def test_a_junk_contest_in_the_last_block_leaves_time_for_a_full_one(world):
    job = world.run("answered")
    world.reveal(job, junk=[2])
    world.pass_deadline(job)
    convicted = world.contest(job, 2, junk=True).block
    world.contest(job, 0)
    world.go_to(convicted + job.terms.windows.contest)
    with pytest.raises(reverts.TooEarly):
        world.close(job)
    world.node.mine()
    world.close(job)


def test_the_parts_hold_no_job_at_their_own_addresses(world):
    job = world.run("closed")
    claim = world.calls.relay([world.settlement(job, 0, "claim")], world.ledger)
    for part, call in (("PrivateSettlements", claim), ("PrivateVerdicts", world.calls.close(job))):
        with pytest.raises(reverts.WrongPhase):
            world.send(replace(call, to=world.deployment.addresses[part]))


def test_a_close_without_a_reveal_needs_the_entries(world):
    assert world.private_jobs.read("closeNeedsEntries", world.run("answered").id)
