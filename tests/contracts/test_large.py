"""Jobs whose results go through a store: their request, accept, strikes and money."""

from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.steps.duties import due
from privacy_marvel.crypto import curve
from privacy_marvel.crypto.envelopes import prove_decryption
from privacy_marvel.crypto.sealing import ephemeral_of
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.terms import MAX_ROWS, SketchFormat
from tests.contracts.actors import RIGHT, WRONG, key_of
from tests.contracts.chain import BURN
from tests.contracts.harness import PARAMETERS, REWARD, WINDOWS, World, in_store, terms_of

TRUE, GARBAGE = [RIGHT] * 3, [RIGHT, RIGHT, WRONG]


def large(world, **fields):
    return terms_of(**in_store(world.anyone) | fields)


def uploading(world, **fields):
    world.draw(job := world.request(large(world, **fields)))
    return job


def answered(world, uploads=GARBAGE, results=TRUE, **fields):
    """By default the last seat uploads garbage, and sketches the result that it kept."""
    world.accept(job := uploading(world, **fields), uploads)
    world.respond(job, results)
    return job


def request_with(world, shape=(), booking=(), value=None, **fields):
    """`shape` and `booking` replace fields by their place, with values that `Terms` refuses."""
    terms = large(world, bounty=REWARD * 10, escrow=REWARD * 13, relay_fee=REWARD, **fields)
    sound, *rest = terms.to_abi()
    job = ((_with(sound, shape), *rest), curve.GENERATOR, bytes(32), b"")
    booked = _with((world.anyone, 0, 0, bytes(32), 600, curve.GENERATOR), booking)
    call = world.calls.jobs(terms).call("requestStored", job, booked, value=value or terms.deposit)
    world.send(call, world.requester)
    return world.job(len(world.ledger.jobs))


def _with(values, changes):
    return tuple(dict(changes).get(place, value) for place, value in enumerate(values))


SUMS, WIDTH, SCALE, DELIVERY = 4, 5, 6, 7
PRICE, INPUT_SIZE, NUMBERS, UPLOAD_KEY = 1, 2, 4, 5


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        ({"shape": {SUMS: 250}}, "InvalidFormat"),
        ({"shape": {SUMS: 1032}}, "InvalidFormat"),
        ({"shape": {WIDTH: 8}}, "InvalidFormat"),
        ({"shape": {SCALE: 32}}, "InvalidFormat"),
        ({"shape": {DELIVERY: 0}}, "InvalidBooking"),
        ({"shape": {DELIVERY: 2}}, "InvalidBooking"),
        ({"booking": {NUMBERS: 0, INPUT_SIZE: 1}}, "InvalidBooking"),
        ({"shape": {DELIVERY: 0}, "booking": {NUMBERS: 0}}, "InvalidBooking"),
        ({"booking": {UPLOAD_KEY: (0, 0)}}, "InvalidPoint"),
        ({"booking": {PRICE: 1}}, "DepositTooLow"),
        ({"rewarded": 1}, "TooFewRewarded"),
        ({"target": "agreement", "unrated": 251}, "InvalidByzantine"),
        ({"target": "agreement", "unrated": 9, "booking": {NUMBERS: 9}}, "InvalidResultSize"),
    ],
)
def test_a_request_outside_the_rules_is_refused(world, changes, refusal):
    with pytest.raises(getattr(reverts, refusal)):
        request_with(world, **changes)


@pytest.mark.parametrize(
    ("sums", "unrated", "most"),
    [(251, 0, 251 * MAX_ROWS), (251, 9, 251 * MAX_ROWS + 9), (1031, 0, 2**24)],
)
def test_a_result_fits_its_columns_and_every_ledger(world, sums, unrated, most):
    fields = {"target": "agreement", "unrated": unrated, "sketch": SketchFormat(sums, 16)}
    assert request_with(world, booking={NUMBERS: most}, **fields).terms.format.length == most
    with pytest.raises(reverts.InvalidResultSize, match=f"to {most} numbers"):
        request_with(world, booking={NUMBERS: most + 1}, **fields)


def test_only_a_booked_private_job_has_large_results(world):
    with pytest.raises(reverts.InvalidBooking):
        world.request(large(world, booking=None))
    with pytest.raises(reverts.PrivateTerms):
        world.request(large(world, public=True))


def test_a_job_whose_strike_would_not_fit_is_refused(scratch):
    gas = replace(scratch.parameters.gas, limit=3_500_000)
    world = World(scratch.node, scratch.prover, replace(PARAMETERS, gas=gas))
    world.register(3)
    world.request(**in_store(world.anyone, 10**6))
    with pytest.raises(reverts.JobTooLarge):
        world.request(**in_store(world.anyone, 4 * 10**6))


@pytest.mark.parametrize("refuses", [False, True])
def test_a_large_job_pays_its_store_at_once_and_then_its_good_seats(world, refuses):
    store = world.account()
    if refuses:
        world.set_code(store, bytes.fromhex("fe"))
    with world.payments() as paid:
        job = world.request(**in_store(store, price=1234))
        assert world.held_by(job) == job.terms.deposit - 1234
        world.advance(job, "ended")
    fees = paid.pop(world.relayer)
    payee = world.private_jobs.address if refuses else store
    gains = {seat.address: REWARD for seat in job.seats[:2]} | {payee: 1234}
    assert paid == gains | {world.requester: -2 * REWARD - fees - 1234}
    assert job.earns_reputation


def test_only_the_requester_accepts_once_and_from_one_upload_to_one_a_seat(world):
    job = uploading(world)
    for count in (0, 4):
        with pytest.raises(reverts.WrongUploadCount):
            world.accept(job, [RIGHT] * count)
    with pytest.raises(reverts.NotRequester):
        world.send(world.calls.accept(job, [bytes(32)], bytes(32)), job.seats[0].address)
    world.accept(job, TRUE)
    assert job.deadline == world.node.block_number() + WINDOWS.respond
    with pytest.raises(reverts.WrongPhase):
        world.accept(job, TRUE, b"another salt")


def test_without_an_accept_nobody_can_respond_or_be_slashed_and_the_rewards_are_burnt(world):
    with world.payments() as paid:
        job = uploading(world)
        world.go_to(job.reveal_deadline)
        with pytest.raises(reverts.TooEarly):
            world.notice(job)
        world.node.mine()
        for step, *args in ((world.respond, [None]), (world.decline, 0), (world.close,)):
            with pytest.raises(reverts.WrongPhase):
                step(job, *args)
        with pytest.raises(reverts.NoticeNeeded):
            world.expire(job, world.anyone)
        world.notice(job)
        with pytest.raises(reverts.TooEarly):
            world.expire(job, world.anyone)
        world.pass_grace(job)
        world.ledger.sync()
        (expiry,) = due(world.ledger, world.calls)
        world.send(expiry)
    repaid = paid.pop(world.anyone)
    assert paid == {world.requester: -2 * REWARD - repaid, BURN: 2 * REWARD}
    with pytest.raises(reverts.NotSlashable):
        world.slash(job, 0)
    world.leave(job.seats[0].address)
    world.withdraw(job.seats[0].address)


def test_a_large_jobs_draw_leaves_it_to_the_accept_to_fold_the_public_inputs(world):
    verifier = world.deployment.addresses["JobVerifier"].lower()
    for terms in (terms_of(), large(world)):
        job = world.request(terms)
        world.node.mine(2)
        trace = world.trace(world.calls.draw(job), world.anyone, "callTracer")
        assert (verifier in {call["to"] for call in trace["calls"]}) != terms.is_large


def test_a_late_accept_counts_and_clears_the_notice(world):
    job = uploading(world)
    world.pass_grace(job)
    world.accept(job, TRUE)
    world.pass_reveal_deadline(job)
    with pytest.raises(reverts.NoticeNeeded):
        world.close(job, world.anyone)


@pytest.mark.parametrize("listed", [0, 1])
def test_a_requester_that_lists_one_upload_or_none_saves_nothing(world, listed):
    with world.payments() as paid:
        job = uploading(world)
        if listed:
            world.accept(job, [RIGHT])
            world.advance(job, "ended", TRUE)
        else:
            world.expire(job)
    assert paid[BURN] == (2 - listed) * REWARD
    assert paid[world.requester] == -2 * REWARD - paid.get(world.relayer, 0)


def test_a_requester_that_forfeits_gets_no_reward_back_either(world):
    with world.payments() as paid:
        job = answered(world, results=[RIGHT])
        world.pass_reveal_deadline(job)
        world.close(job)
        world.release(job, 0)
    assert (paid[BURN], paid[job.seats[0].address]) == (job.terms.escrow + REWARD, REWARD)


def test_a_seat_that_ignores_an_accept_is_slashed_within_a_longer_horizon(world):
    job = answered(world, results=[RIGHT] * 2)
    plain = world.request()
    waits = WINDOWS.respond + WINDOWS.reveal
    assert job.horizon - job.ticket == plain.horizon - plain.ticket + waits
    world.advance(job, "ended")
    world.slash(job, 2)


@pytest.mark.parametrize(("uploads", "salt"), [(TRUE, b"another salt"), (GARBAGE, b"salt")])
def test_a_response_cannot_land_under_another_accept(world, uploads, salt):
    """Its sketch would be false there, so a reorg would let the requester strike it."""
    job = uploading(world)
    with world.fork():
        world.accept(job, TRUE)
        response = world.response(job, 0)
        world.relay(response)
    world.accept(world.job(job.id), uploads, salt)
    with pytest.raises(reverts.InvalidProof):
        world.relay(response)


def test_a_garbage_upload_with_a_true_sketch_is_struck_and_not_paid(world):
    job = answered(world, rewarded=3)
    assert world.rating(job).good == (0, 1, 2)
    world.strike(job, 2, column=250)
    with pytest.raises(reverts.NothingToStrike):
        world.strike(job, 2)

    with world.payments() as paid:
        world.reveal(job)
        world.contest(job, 2)
        world.advance(job, "ended")
    bond = world.parameters.contest_bond
    assert (job.good, job.forfeited) == ((0, 1), False)
    assert (paid[job.seats[2].address], paid[BURN]) == (-bond, bond + REWARD)


@pytest.mark.parametrize("width", [16, 32, 64])
def test_no_strike_on_an_honest_response_is_taken(world, width):
    results = [2**31 - 1, -(2**31), 0]
    job = answered(world, results, results, sketch=SketchFormat(251, width))
    for seat, column in ((0, 0), (0, 250), (1, 97), (1, 98), (2, 1)):
        with pytest.raises(reverts.SketchIsTrue):
            world.strike(job, seat, column)


def test_a_sketch_that_is_off_by_one_is_struck_in_that_column_alone(world):
    job = uploading(world, sketch=SketchFormat(251, 16))
    world.accept(job, [10**6] * 3)
    true = world.sketch(job, 0, 10**6)
    assert true.shift > 0
    false = replace(true, sums=(*true.sums[:7], true.sums[7] ^ 1, *true.sums[8:]))
    world.respond(job, [false, None, None])
    for column in (6, 8):
        with pytest.raises(reverts.SketchIsTrue):
            world.strike(job, 0, column)
    world.strike(job, 0, 7)


def test_a_seat_that_names_a_neighbours_upload_is_struck(world):
    job = uploading(world)
    world.accept(job, TRUE)
    world.respond(job, [RIGHT, RIGHT, replace(world.sketch(job, 2), upload=0)])
    evidence = world.evidence(job, 0) | {"response": 2, "opening": world.decryption(job, 2)}
    world.send(world.calls.strike(job, **evidence), job.requester)
    assert job.struck == {2}


def test_false_evidence_strikes_nobody(world):
    """Each would show a false sum for an honest seat, were it taken."""
    job = answered(world, TRUE)
    sound, other = world.evidence(job, 0, 5), world.evidence(job, 1, 5)
    cells, path, sealed = sound["cells"], sound["path"], job.responses[0].ciphertext
    body = world.uploaded[job.ref, 0][1]
    stranger = prove_decryption(job.ref.context, 0, ephemeral_of(sealed), 5)
    forged = replace(job.responses[0], ciphertext=world.seal(job, 0, WRONG))
    cases = [
        ("WrongColumn", {"cells": bytes(len(cells))}, {}),
        ("WrongColumn", {"column": 6}, {}),
        ("WrongColumn", {"column": 5 + 256}, {}),
        ("WrongColumn", {"cells": other["cells"], "path": other["path"]}, {}),
        ("WrongColumn", {"path": path[:-1]}, {}),
        ("WrongColumn", {"cells": bytes(columns.column(job.terms, body, 4))}, {}),
        ("FalseOpening", {"opening": other["opening"]}, {}),
        ("FalseOpening", {"opening": stranger}, {}),
        ("WrongUploads", {"opening": stranger}, {"encryption_key": curve.public_key(5)}),
        ("WrongUploads", other | {"response": 0}, {"uploads": job.uploads[1:] + job.uploads[:1]}),
        ("WrongUploads", {}, {"upload_salt": bytes(32)}),
        ("WrongResponses", {}, {"responses": [forged, *job.responses[1:]]}),
    ]
    for refusal, evidence, record in cases:
        call = world.calls.strike(replace(job, **record), **sound | evidence)
        with pytest.raises(getattr(reverts, refusal)):
            world.send(call, job.requester)

    entries = [each.to_entry() for each in job.responses]
    opening = prove_decryption(job.ref.context, 0, ephemeral_of(forged.ciphertext), key_of(job))
    rest = job.encryption_key, opening, list(job.uploads), job.upload_salt, 5, cells, path
    for refusal, index in (("WrongCiphertext", 0), ("NothingToStrike", 3)):
        call = world.private_jobs.call("strike", job.id, entries, (index, forged.ciphertext, *rest))
        with pytest.raises(getattr(reverts, refusal)):
            world.send(call, job.requester)


@pytest.mark.parametrize("flaw", ["rows", "depth"])
def test_the_contract_fixes_a_columns_length_and_depth(world, flaw):
    """Else an inner node would pass for a column of 16 numbers, or of any number."""
    job = answered(world, TRUE, **in_store(world.anyone, 16 * 251))
    sound, sibling = world.evidence(job, 0, 0), world.evidence(job, 0, 1)
    if flaw == "depth":
        evidence = sound | {"cells": sibling["path"][0] + sound["path"][0]}
        evidence["path"] = sound["path"][1:]
    else:
        job = uploading(world)
        long = replace(job, terms=replace(job.terms, **in_store(world.anyone, 16 * 251)))
        world.send(world.calls.accept(job, [world.upload(long, 0, 1)], bytes(32)), job.requester)
        world.respond(job, TRUE)
        evidence = world.evidence(replace(job, terms=long.terms), 0)
    with pytest.raises(reverts.WrongColumn):
        world.send(world.calls.strike(job, **evidence), job.requester)


def test_what_holds_no_valid_sketch_is_not_struck_and_never_good(world):
    world.register(2)
    job = uploading(world, committee=5, rewarded=5)
    world.accept(job, [WRONG] * 4)
    sound = world.seal(job, 3)
    unlisted = replace(world.sketch(job, 2), upload=4)
    world.respond(job, [RIGHT, None, unlisted, sound[:-1] + b"?", bytes(len(sound))])
    evidence = world.evidence(job, 0)
    for index in range(1, 5):
        opening = world.decryption(job, index) if index < 4 else evidence["opening"]
        call = world.calls.strike(job, **evidence | {"response": index, "opening": opening})
        with pytest.raises(reverts.NothingToStrike):
            world.send(call, job.requester)
    world.reveal(job, good=0b101)
    world.contest(job, 0)
    assert (job.phase, job.good) == ("convicted", (0,))


def test_strikes_are_the_requesters_from_the_last_response_to_the_reveal(world):
    job = answered(world, results={2: RIGHT})
    with pytest.raises(reverts.TooEarly):
        world.strike(job, 2)
    world.respond(job, [RIGHT] * 2)
    with pytest.raises(reverts.NotRequester):
        world.send(world.calls.strike(job, **world.evidence(job, 2)), job.seats[0].address)
    world.reveal(job)
    with pytest.raises(reverts.WrongPhase):
        world.strike(job, 2)


def test_a_reveal_that_counts_on_a_strike_does_not_land_without_it(world):
    job = answered(world, rewarded=3)
    with world.fork():
        world.strike(job, 2)
        reveal = world.calls.reveal(job, world.rating(job).bitmap, True, world.envelopes(job))
    with pytest.raises(reverts.WrongResponses):
        world.send(reveal, job.requester)


@pytest.mark.parametrize("claims_reputation", [False, True])
def test_reputation_needs_a_majority_after_the_strikes(world, claims_reputation):
    job = answered(world, [RIGHT, WRONG, WRONG])
    assert world.rating(job).earns_reputation
    world.strike(job, 1)
    world.strike(job, 2)
    world.reveal(job, earns=claims_reputation)
    world.contest(job, 0)
    assert (job.forfeited, job.good, job.earns_reputation) == (claims_reputation, (0,), False)


def test_a_wrong_good_set_is_contested_on_the_sketches(world):
    job = answered(world, GARBAGE, GARBAGE)
    world.reveal(job, good=0b110)
    with world.payments() as paid:
        world.contest(job, 0)
    assert (job.phase, job.good) == ("convicted", (0, 1))
    assert paid[job.seats[0].address] == job.terms.bounty


def test_ties_follow_the_nullifiers_since_the_requester_picks_its_salt_late(world):
    world.register(5)
    job = answered(world, [RIGHT] * 8, [RIGHT] * 8, committee=8, rewarded=4)
    world.reveal(job)
    world.contest(job, 0)
    assert job.phase == "revealed"
    assert job.tie_seed != job.seed
