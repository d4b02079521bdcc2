from dataclasses import replace
from types import SimpleNamespace

import pytest
from eth_account.messages import encode_typed_data

from privacy_marvel.chain import reverts
from privacy_marvel.crypto.field import FIELD_ORDER, keccak, words
from privacy_marvel.protocol.gas.tariffs import settlement_tariff
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT
from tests.contracts.chain import GWEI
from tests.contracts.harness import REWARD, WINDOWS

SECP256K1_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


def test_a_job_costs_its_rewards_and_the_fees_that_were_used(world):
    with world.payments() as paid:
        job = world.run("closed")
        world.claim(job)
    fees = world.relay_fees(job)
    winners = dict.fromkeys(job.paid, REWARD)
    assert paid == winners | {world.relayer: fees, world.requester: -2 * REWARD - fees}


def test_closing_returns_the_escrow_and_sweeping_the_unclaimed_rewards(world):
    job = world.run("revealed", [RIGHT] * 3, rewarded=3)
    world.pass_deadline(job)
    with world.payments() as paid:
        world.close(job)
    spare = 2 * job.terms.relay_fee - world.relay_fees(job)  # four wait for claims and a notice
    assert paid[world.requester] == job.terms.escrow + spare

    with world.payments() as paid:
        world.relay(world.settlement(job, 0, "claim", fee=5))
        world.pass_grace(job)
        world.sweep(job)
    assert paid[world.requester] == 2 * REWARD + 4 * job.terms.relay_fee - 5 - paid[world.anyone]


@pytest.mark.parametrize(("action", "reward", "points"), [("claim", REWARD, 2), ("release", 0, 1)])
def test_settling_replaces_the_reg_id_and_only_a_claim_earns(world, action, reward, points):
    job, payout = world.run("closed"), world.account()
    message = world.settlement(job, 0, action, payout=payout)
    with world.payments() as paid:
        world.relay(message)
    assert paid.get(payout, 0) == reward
    assert world.weight(message.computer) == points * UNIT
    assert world.registry.read("members", job.seats[0].member)[-2] == message.reg_id


@pytest.mark.parametrize("first", ["claim", "release"])
@pytest.mark.parametrize("second", ["claim", "release"])
def test_a_response_settles_once_even_on_a_willing_neighbours_seat(world, first, second):
    job = world.run("closed")
    neighbour = job.seats[2].address
    world.relay(world.settlement(job, 0, first))
    again = world.settlement(job, 0, second, seat=2, computer=neighbour)
    with pytest.raises(reverts.AlreadySpent):
        world.relay(world.signed(again, neighbour))


def test_a_seat_settles_once_even_with_a_second_response(world):
    job = world.run("closed")
    computer = job.seats[0].address
    world.claim(job, 0)
    again = world.settlement(job, 1, "claim", seat=0, computer=computer)
    with pytest.raises(reverts.AlreadySpent):
        world.relay(world.signed(again, computer))


def test_a_spent_settlement_is_skipped_and_the_rest_are_paid(world):
    job = world.run("closed", [RIGHT] * 3, rewarded=3)
    world.claim(job, 1)
    held = world.held_by(job)
    world.set_base_fee(GWEI)
    with world.payments() as paid:
        world.claim(job, 0, 1, 2, 2)
    fees = settlement_tariff(job.terms.rules.gas, GWEI, 2, nodes=2 + 3)  # and the refund
    refund = {world.requester: held - 2 * REWARD - fees, job.ref.contract: -held}
    winners = {job.seats[0].address: REWARD, job.seats[2].address: REWARD}
    assert paid == winners | {world.relayer: fees} | refund


@pytest.mark.parametrize("action", ["claim", "release"])
def test_a_seat_cannot_overwrite_a_neighbours_reg_id(world, action):
    job = world.run("closed")
    neighbour = job.seats[1].address
    with pytest.raises(reverts.NotAuthorized):
        world.relay(world.settlement(job, 0, action, seat=1, computer=neighbour))
    for seat in (1, 3, 255):
        with pytest.raises(reverts.NotSeatHolder):
            world.relay(world.settlement(job, 0, action, seat=seat))


def test_a_seat_beyond_the_committee_has_no_holder(world):
    """Its member number reads as zero, whose account reads as the zero address."""
    job, nobody = world.run("drawn"), "0x" + "00" * 20
    world.fund(nobody)
    with pytest.raises(reverts.NotSeatHolder):
        world.send(world.calls.decline(job, 3), nobody)


def test_a_computer_needs_no_signature_on_its_own_transaction(world):
    job = world.run("closed")
    computer = job.seats[0].address
    world.relay(replace(world.settlement(job, 0, "claim", relayer=computer), signature=b""))
    assert job.paid == [computer]


def test_a_missing_damaged_or_mirrored_signature_is_refused(world):
    message = world.settlement(world.run("closed"), 0, "claim")
    signature = message.signature
    high_s = words(SECP256K1_ORDER - int.from_bytes(signature[32:64]))
    mirrored = signature[:32] + high_s + bytes([55 - signature[64]])
    for wrong in (b"", bytes(65), signature[:64], signature + b"\0", mirrored):
        with pytest.raises(reverts.NotAuthorized):
            world.relay(replace(message, signature=wrong))


def test_a_signature_is_that_of_eip_712_typed_data(world):
    job = world.run("closed")
    message = world.settlement(job, 0, "claim")
    fields = [
        ("job", "uint256", job.id),
        ("claim", "bool", True),
        ("nullifier", "uint256", message.nullifier),
        ("seat", "uint8", 0),
        ("computer", "address", message.computer),
        ("regId", "uint256", message.reg_id),
        ("payout", "address", message.payout),
        ("relayer", "address", message.relayer),
        ("fee", "uint96", message.fee),
    ]
    domain = {"chainId": world.node.chain_id, "verifyingContract": job.ref.contract}
    typed = encode_typed_data(
        {"name": "Privacy Marvel", "version": "1"} | domain,
        {"Settlement": [{"name": name, "type": kind} for name, kind, _ in fields]},
        {name: value for name, _, value in fields},
    )
    digest = keccak(b"\x19", typed.version, typed.header, typed.body)
    world.relay(replace(message, signature=world.sign(message.computer, digest)))
    assert job.paid == [message.computer]


def test_a_relayer_cannot_turn_a_claim_into_a_release(world):
    job = world.run("closed", [RIGHT] * 3, rewarded=3)
    assert job.good_root == job.response_tree().root
    release = replace(world.settlement(job, 0, "claim"), action="release")
    with pytest.raises(reverts.InvalidProof):
        world.relay(world.signed(release, release.computer))


def test_a_settlements_fee_and_reg_id_are_checked(world):
    job = world.run("closed")
    with pytest.raises(reverts.FeeTooHigh):
        world.relay(world.settlement(job, 0, "claim", fee=job.terms.relay_fee + 1))
    with pytest.raises(reverts.NotInField):
        world.relay(world.settlement(job, 0, "claim", reg_id=FIELD_ORDER))


def test_the_first_release_cannot_bring_responses_of_its_own(world):
    job = world.run("closed")
    forged = replace(job, responses=[job.responses[0]] * 3)
    message = world.settlement(forged, 0, "release")
    with pytest.raises(reverts.WrongResponses):
        world.send(
            world.calls.relay([message], SimpleNamespace(job=lambda _: forged)), world.relayer
        )


def test_with_no_good_set_nothing_is_claimed_and_with_no_response_nothing_released(world):
    job = world.run("closed", [None])
    with pytest.raises(reverts.NothingToClaim):
        world.relay(world.settlement(job, 0, "claim", tree=job.response_tree()))
    with pytest.raises(reverts.NothingToRelease):
        world.send(world.private_jobs.call("release", world.run("closed", []).id, [], []))


def test_a_computer_on_three_overlapping_jobs_changes_its_reg_id_and_is_paid_for_all(world):
    slow = {"rewarded": 3, "windows": replace(WINDOWS, draw=100, respond=100, reveal=100)}
    computer = next(iter(world.ledger.computers))

    def finish(job):
        world.claim(world.advance(job, "closed", [RIGHT] * 3), job.seat_of(computer))

    with world.payments() as paid:
        first, second = world.run("drawn", **slow), world.request(**slow)
        finish(first)  # while the second awaits its draw
        third = world.request(**slow)
        world.draw(second)
        world.advance(third, "answered", [RIGHT] * 3)
        finish(second)  # with the note that the first job superseded
        finish(third)

    held = [job.seats[job.seat_of(computer)].reg_id for job in (first, second, third)]
    assert held[0] == held[1] != held[2] != world.ledger.computers[computer].reg_id
    assert (paid[computer], world.weight(computer)) == (3 * REWARD, 4 * UNIT)
