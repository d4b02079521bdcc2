from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.gas.tariffs import response_tariff
from tests.contracts.actors import RIGHT, note_named
from tests.contracts.chain import GWEI
from tests.contracts.harness import REWARD


def test_the_relayer_earns_no_more_than_the_responses_offer_and_the_rest_goes_back(world):
    with world.payments() as paid:
        job = world.run("drawn")
        world.relay(*(world.response(job, seat, fee=seat) for seat in range(3)))
        world.advance(job, "closed")
        world.relay(*(world.settlement(job, i, "claim", fee=0) for i in world.good_seats(job)))
    winners = dict.fromkeys(job.paid, REWARD)
    assert paid == winners | {world.relayer: 3, world.requester: -3 - 2 * REWARD}


def test_a_fee_above_the_terms_is_refused(world):
    job = world.run("drawn")
    with pytest.raises(reverts.FeeTooHigh):
        world.relay(world.response(job, 0, fee=job.terms.relay_fee + 1))


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize("excess", [-1, 1])
def test_a_response_of_another_length_is_refused(world, public, excess):
    job = world.run("drawn", public=public)
    with pytest.raises(reverts.WrongResponseSize):
        world.respond(job, [bytes(job.terms.response_size + excess)])


def test_a_reg_id_outside_the_field_is_refused(world):
    job = world.run("drawn")
    with pytest.raises(reverts.NotInField):
        world.relay(world.response(job, 0, reg_id=FIELD_ORDER))


def test_a_batch_with_nothing_new_is_refused(world):
    job = world.run("answered", [RIGHT])
    with pytest.raises(reverts.AlreadySpent):
        world.respond(job, [RIGHT])
    with pytest.raises(reverts.AlreadySpent):
        world.send(world.private_jobs.call("respond", job.id, []))


def test_a_spent_response_is_skipped_unpaid(world):
    job = world.run("answered", [RIGHT])
    messages = [world.response(job, seat) for seat in (0, 1, 1, 2)]
    world.set_base_fee(GWEI)
    with world.payments() as paid:
        world.relay(*messages)
    assert [response.author for response in job.responses] == [
        world.author(job, i) for i in range(3)
    ]
    assert paid[world.relayer] == response_tariff(
        job.terms.rules.gas, GWEI, 2, job.terms.response_size
    )


def test_one_bad_proof_sinks_its_batch_wherever_it_stands(world):
    job = world.run("drawn")
    messages = [world.response(job, seat) for seat in range(3)]
    for bad in messages:
        with pytest.raises(reverts.InvalidProof):
            world.relay(*(replace(each, fee=0) if each is bad else each for each in messages))


def test_one_note_shows_unrelated_nullifiers_to_two_jobs(world):
    first, second = world.run("answered"), world.run("answered")
    assert {seat.reg_id for seat in first.seats} == {seat.reg_id for seat in second.seats}
    shown = {response.author for job in (first, second) for response in job.responses}
    assert len(shown) == 6
    assert not shown & {note.serial for note in world.notes.values()}


def test_a_copied_reg_id2_does_not_block_its_owner(world):
    job = world.run("drawn")
    owners = world.response(job, 1)
    world.relay(world.response(job, 0, None, reg_id=owners.reg_id))
    world.relay(owners)
    world.claim(world.advance(job, "closed"), 1)
    assert job.paid == [job.seats[1].address]


def test_a_committee_that_abstains_keeps_its_stakes_and_the_rewards_go_back(world):
    with world.payments() as paid:
        job = world.run("ended", [None] * 3)
    fees = world.relay_fees(job)
    assert paid == {world.requester: -fees, world.relayer: fees}
    for seat in range(3):
        with pytest.raises(reverts.NotSlashable):
            world.slash(job, seat)


@pytest.mark.parametrize("public", [False, True])
def test_malformed_and_copied_responses_are_never_good_and_stop_no_rating(world, public):
    world.register(3)
    job = world.run("drawn", committee=6, rewarded=6, public=public)
    honest, size = world.seal(job, 0), job.terms.response_size
    off_curve = honest[:1] + b"\xff" * (size - 1)
    wrong_tag = world.seal(job, 4)[:-1] + b"?"
    world.respond(job, [honest, honest, bytes(size), off_curve, wrong_tag, None])

    with world.payments() as paid:
        if public:
            world.finalize(job)
        else:
            world.reveal(job, good=0b11)
            world.contest(job, 5)
            world.advance(job, "closed")
            world.claim(job)
    assert (job.good, job.earns_reputation) == ((0,), False)
    assert paid[job.seats[0].address] == REWARD


def test_the_trapdoor_prover_refuses_what_the_circuit_would(world):
    member, outsider = note_named("member"), note_named("outsider")
    path = MerkleTree([member.commitment(), 1]).path(0)
    world.prover.prove("job", member, path, 1, 1)
    for note, wrong in (
        (outsider, path),
        (member, replace(path, root=1)),
        (member, replace(path, index=1)),
    ):
        with pytest.raises(InputError):
            world.prover.prove("job", note, wrong, 1, 1)


@pytest.mark.parametrize(("word", "others"), [(6, 0), (0, 1)], ids=["C is added", "A is scaled"])
def test_a_point_off_the_curve_is_never_taken_for_the_identity(world, word, others):
    job = world.run("drawn")
    *honest, last = (world.response(job, seat) for seat in range(others + 1))
    proof = (*last.proof[:word], 1, 3, *last.proof[word + 2 :])
    with pytest.raises(reverts.CurveOperationFailed):
        world.relay(*honest, replace(last, proof=proof))


def test_curve_arithmetic_refuses_a_point_off_the_curve(libraries):
    for function, operand in (("add", (1, 2)), ("mul", 2)):
        with pytest.raises(reverts.CurveOperationFailed):
            libraries.read(function, (1, 3), operand)


@pytest.mark.parametrize("index", range(5))
def test_a_public_input_plus_the_field_order_is_refused(world, index):
    message = world.response(world.run("drawn"), 0)
    verifier = world.deployment.contract(world.node, "JobVerifier")
    inputs = [*world.ledger.statement(message)[1]]
    inputs[index] += FIELD_ORDER
    with pytest.raises(reverts.NotInField):
        verifier.read("verify", verifier.read("fold", *inputs[:3]), [(message.proof, *inputs[3:])])
