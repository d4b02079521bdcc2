from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto import MerkleTree, curve
from privacy_marvel.crypto.envelopes import prove_opening
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT, key_of
from tests.contracts.chain import BURN
from tests.contracts.harness import PARAMETERS, REWARD

BOND = PARAMETERS.contest_bond


def addresses(job):
    return [seat.address for seat in job.seats]


def plea_of(world, job, seat):
    return {
        "seat": seat,
        "seat_key": job.seats[seat].public_key,
        "envelopes": job.envelopes,
        "opening": world.opening(job, seat),
        "entries": [response.to_entry() for response in job.responses],
        "ciphertexts": b"".join(response.ciphertext for response in job.responses),
    }


def plead(world, job, plea, sender=None, bond=BOND):
    call = world.private_jobs.call("contest", job.id, tuple(plea.values()), value=bond)
    return world.send(call, sender or job.seats[plea["seat"]].address)


def test_only_the_requester_reveals(world):
    job = world.run("answered")
    with pytest.raises(reverts.NotRequester):
        world.send(world.calls.reveal(job, 0b11, True, world.envelopes(job)))


@pytest.mark.parametrize("good", [0b1000, 0b111], ids=["no such response", "too many"])
def test_an_impossible_good_set_is_refused(world, good):
    with pytest.raises(reverts.InvalidGoodSet):
        world.reveal(world.run("answered"), good=good)


@pytest.mark.parametrize("seats", [2, 4])
def test_a_reveal_needs_one_envelope_for_each_seat(world, seats):
    job = world.run("answered")
    envelopes = world.envelopes(replace(job, seats=(job.seats * 2)[:seats]))
    with pytest.raises(reverts.WrongEnvelopeCount):
        world.send(world.calls.reveal(job, 0b11, True, envelopes), job.requester)


def test_another_jobs_envelopes_cannot_be_revealed(world):
    victim, job = world.run("revealed"), world.run("answered")
    with pytest.raises(reverts.UnprovenEnvelopes):
        world.send(world.calls.reveal(job, 0b11, True, victim.envelopes), job.requester)


def test_an_upheld_contest_pays_every_responder_and_burns_the_rest_of_the_escrow(world):
    with world.payments() as paid:
        job = world.run("answered")
        world.reveal(job, good=0b101)
        world.contest(job, 1)
        world.advance(job, "ended")

    first, challenger, wrong = addresses(job)
    terms, fees = job.terms, world.relay_fees(job)
    assert paid == {
        first: REWARD,
        challenger: REWARD + terms.bounty,
        wrong: REWARD,
        world.relayer: fees,
        BURN: terms.escrow - REWARD - terms.bounty,
        world.requester: -2 * REWARD - terms.escrow - fees,
    }
    assert [world.weight(address) for address in addresses(job)] == [2 * UNIT, 2 * UNIT, UNIT]


def test_a_challenger_has_its_bond_and_bounty_at_once(world):
    job = world.run("answered")
    world.reveal(job, good=0b01)
    with world.payments() as paid:
        world.contest(job, 1)
    assert paid == {addresses(job)[1]: job.terms.bounty, job.ref.contract: -job.terms.bounty}


def test_the_good_set_of_a_convicted_requester_cannot_claim(world):
    job = world.run("answered")
    world.reveal(job, good=0b101)
    revealed = MerkleTree(job.good_reg_ids)
    world.contest(job, 1)
    world.advance(job, "closed")
    with pytest.raises(reverts.InvalidProof):
        world.relay(world.settlement(job, 2, "claim", tree=revealed))


@pytest.mark.parametrize("junk", ["for one seat", "another key", "the key plus the order"])
def test_a_junk_envelope_convicts_the_requester_and_earns_nobody_reputation(world, junk):
    with world.payments() as paid:
        job = world.run("answered")
        envelopes = {
            "for one seat": world.envelopes(job, junk=[2]),
            "another key": world.envelopes(job, key=key_of(job) + 1),
            "the key plus the order": world.envelopes(job, key=key_of(job) + FIELD_ORDER),
        }
        world.send(world.calls.reveal(job, 0b11, True, envelopes[junk]), job.requester)
        with world.payments() as contest:
            receipt = world.contest(job, 2, junk=True)
        world.advance(job, "ended")

    repaid = contest[addresses(job)[2]]
    assert repaid == pytest.approx(receipt.fee, rel=0.2)
    assert [paid[address] for address in addresses(job)] == [REWARD, REWARD, REWARD + repaid]
    assert paid[world.requester] == -2 * REWARD - job.terms.escrow - world.relay_fees(job) - repaid
    assert world.registry.read("totalWeight") == 3 * UNIT


def test_a_rejected_contest_burns_the_bond_and_the_job_goes_on(world):
    with world.payments() as paid:
        job = world.run("revealed")
        world.contest(job, 2)
        assert (job.phase, job.published_key) == ("revealed", key_of(job))
        world.advance(job, "ended")

    first, second, challenger = addresses(job)
    fees = world.relay_fees(job)
    assert paid == {
        first: REWARD,
        second: REWARD,
        challenger: -BOND,
        BURN: BOND,
        world.relayer: fees,
        world.requester: -2 * REWARD - fees,
    }


def test_a_rejected_contest_does_not_shield_the_requester_from_the_next(world):
    job = world.run("answered")
    world.reveal(job, junk=[1])
    world.contest(job, 0)
    world.contest(job, 1, junk=True)
    assert job.phase == "convicted"


@pytest.mark.parametrize("responders", [0, 1, 3])
def test_an_absent_requester_pays_every_responder_and_loses_its_escrow(world, responders):
    with world.payments() as paid:
        job = world.run("answered", [RIGHT] * responders)
        world.pass_grace(job)
        world.close(job, world.anyone)
        world.advance(job, "ended")

    burnt = job.terms.escrow - max(0, responders - 2) * REWARD
    fees, repaid = world.relay_fees(job), paid.pop(world.anyone)
    expected = dict.fromkeys(addresses(job)[:responders], REWARD) | {BURN: burnt}
    expected |= {world.requester: -burnt - fees - repaid - responders * REWARD, world.relayer: fees}
    assert paid == {address: wei for address, wei in expected.items() if wei}
    assert world.registry.read("totalWeight") == 3 * UNIT


def test_a_forfeited_reward_that_nobody_takes_is_burnt_not_returned(world):
    job = world.run("answered")
    world.pass_reveal_deadline(job)
    world.close(job)
    world.release(job, 0)
    world.pass_grace(job)
    held = world.held_by(job)
    with world.payments() as paid:
        world.sweep(job)
    assert (paid[BURN], paid[world.requester]) == (2 * REWARD, held - 2 * REWARD)


@pytest.mark.parametrize("bond", [0, BOND - 1, BOND + 1])
def test_a_contest_takes_exactly_the_bond(world, bond):
    job = world.run("revealed")
    with pytest.raises(reverts.WrongBond):
        plead(world, job, plea_of(world, job, 0), bond=bond)


def test_only_the_seats_own_computer_contests(world):
    job = world.run("revealed")
    for sender in (world.anyone, addresses(job)[1]):
        with pytest.raises(reverts.NotSeatHolder):
            plead(world, job, plea_of(world, job, 0), sender)


def test_an_honest_requester_cannot_be_framed(world):
    job = world.run("revealed")
    plea = plea_of(world, job, 0)
    entries, ciphertexts = plea["entries"], plea["ciphertexts"]
    size = job.terms.response_size
    junk = replace(job, envelopes=world.envelopes(job, junk=[0]))
    other_key = {
        "seat_key": curve.public_key(5),
        "opening": prove_opening(job.ref.context, job.envelopes, 0, 5),
    }
    frames = [
        ("WrongSeatKey", other_key),
        ("WrongEnvelopes", plea_of(world, junk, 0)),
        ("FalseOpening", {"opening": plea["opening"]._replace(shared=curve.GENERATOR)}),
        ("WrongResponses", {"entries": [], "ciphertexts": b""}),
        ("WrongResponses", {"entries": entries[1:], "ciphertexts": ciphertexts[size:]}),
        ("WrongResponses", {"entries": [(1, *entries[0][1:]), *entries[1:]]}),
        ("WrongResponses", {"ciphertexts": ciphertexts + b"\0"}),
        ("WrongCiphertext", {"ciphertexts": bytes(size) + ciphertexts[size:]}),
        ("WrongCiphertext", {"ciphertexts": ciphertexts[:-size] + bytes(size)}),
    ]
    for error, changes in frames:
        with pytest.raises(getattr(reverts, error)):
            plead(world, job, plea | changes)


@pytest.mark.parametrize("public", [False, True])
def test_a_job_is_closed_only_with_its_own_responses(world, public):
    job = world.run("answered", public=public)
    if not public:
        world.reveal(job, root=0)  # so that the close has a tree to build
    world.pass_reveal_deadline(job)
    first, *rest = job.responses
    changes = [{"author": 1}, {"reg_id": 1}, {"proposer": world.anyone}, {"ciphertext": b""}]
    for responses in [rest, [*rest, first], *([replace(first, **c), *rest] for c in changes)]:
        with pytest.raises(reverts.WrongResponses):
            world.close(replace(job, responses=responses))
    world.close(job)


def test_a_reveal_is_refused_if_a_reorg_changed_the_responses_that_it_rated(world):
    job = world.run("answered")
    rated_before = replace(job, responses=job.responses[::-1])
    with pytest.raises(reverts.WrongResponses):
        world.send(
            world.calls.reveal(rated_before, 0b11, True, world.envelopes(job)), job.requester
        )
