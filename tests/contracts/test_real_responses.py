"""Responses with proofs from the real circuit and the development keys."""

from dataclasses import replace

import pytest
from py_ecc import optimized_bn128 as bn254

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import simulate
from privacy_marvel.crypto import MerkleTree, Note, poseidon
from privacy_marvel.crypto.curve import PRIME
from privacy_marvel.crypto.field import FIELD_ORDER, keccak, words
from privacy_marvel.crypto.merkle import MerklePath
from privacy_marvel.zk import Statement
from tests.contracts.actors import WRONG, note_named
from tests.contracts.harness import World
from tests.contracts.test_trees import VECTORS


@pytest.fixture(scope="module")
def genesis():
    with World.start(real_proofs=True) as world:
        world.register(3)
        world.run("drawn")
        yield world


@pytest.fixture(scope="module")
def responses(genesis):
    return [genesis.response(genesis.job(1), seat) for seat in range(3)]


def check(world, statement, *proofs):
    """Asks the verifier itself. Each proof comes with its nullifier and message."""
    verifier = world.deployment.contract(world.node, "JobVerifier")
    simulate(world.node, verifier.call("verify", verifier.read("fold", *statement[:3]), proofs))


def shifted(message, multiple):
    """With a multiple of the generator added to its proof's C."""
    c = (*map(bn254.FQ, message.proof[6:]), bn254.FQ(1))
    moved = bn254.normalize(bn254.add(c, bn254.multiply(bn254.G1, multiple % FIELD_ORDER)))
    return replace(message, proof=(*message.proof[:6], *map(int, moved)))


def rerandomised(message):
    """(2A, B / 2, C) is as valid as (A, B, C)."""
    ax, ay, x1, x0, y1, y0, *c = message.proof
    a = bn254.normalize(bn254.double((bn254.FQ(ax), bn254.FQ(ay), bn254.FQ(1))))
    b = (bn254.FQ2([x0, x1]), bn254.FQ2([y0, y1]), bn254.FQ2.one())
    b = bn254.normalize(bn254.multiply(b, pow(2, -1, FIELD_ORDER)))
    b_words = [int(part) for coordinate in b for part in reversed(coordinate.coeffs)]
    return replace(message, proof=(*map(int, a), *b_words, *c))


def drawn_with_root(world, root):
    """Waits for a block whose hash seats the committee in the same order."""
    for _ in range(60):
        with world.fork():
            found = world.run("drawn").root == root
        if found:
            return world.run("drawn")
        world.node.mine()
    raise AssertionError("No draw gave this root.")


def committee_of_one_reg_id(world, reg_id):
    for computer in list(world.ledger.computers):
        world.leave(computer)
    for computer in [world.account() for _ in range(4)]:
        world.send(world.registration(computer, reg_id), computer)
    return world.run("drawn", committee=4)


def test_responses_are_accepted_alone_and_in_a_batch(world, responses):
    world.relay(responses[0])
    world.relay(*responses[1:])
    assert world.job(1).is_full


def test_a_non_member_is_refused(world, responses):
    job, outsider = world.job(1), note_named("outsider")
    scope = job.ref.respond_scope(job.root)
    tree = MerkleTree([outsider.commitment(), *(seat.reg_id for seat in job.seats[1:])])
    message = replace(responses[0], nullifier=outsider.nullifier(scope))
    with pytest.raises(reverts.InvalidProof):
        world.relay(world.proved(message, outsider, tree, scope))


def test_a_second_response_from_one_seat_is_refused(world, responses):
    world.relay(responses[0])
    with pytest.raises(reverts.AlreadySpent):
        world.relay(world.response(world.job(1), 0, WRONG, reg_id=1))


@pytest.mark.parametrize("others", [0, 2])
def test_a_nullifier_plus_the_field_order_is_refused(world, responses, others):
    world.relay(responses[0])
    alias = replace(responses[0], nullifier=responses[0].nullifier + FIELD_ORDER)
    with pytest.raises(reverts.NotInField):
        world.relay(*responses[1 : 1 + others], alias)


@pytest.mark.parametrize("field", ["nullifier", "reg_id", "fee", "ciphertext", "relayer"])
def test_each_altered_field_of_a_response_is_refused(world, responses, field):
    other = replace(responses[1], fee=0, relayer=world.anyone)
    with pytest.raises(reverts.InvalidProof):
        world.relay(replace(responses[0], **{field: getattr(other, field)}))


@pytest.mark.parametrize("field", Statement._fields)
def test_each_altered_public_input_is_refused(world, responses, field):
    _, honest = world.ledger.statement(responses[0])
    check(world, honest, (responses[0].proof, *honest[3:]))
    for change, error in ((1, reverts.InvalidProof), (FIELD_ORDER, reverts.NotInField)):
        altered = honest._replace(**{field: getattr(honest, field) + change})
        with pytest.raises(error):
            check(world, altered, (responses[0].proof, *altered[3:]))


@pytest.mark.parametrize("others", [0, 1])
@pytest.mark.parametrize("point", [slice(0, 2), slice(2, 6), slice(6, 8)], ids=[*"ABC"])
def test_each_altered_point_of_a_proof_is_refused(world, responses, point, others):
    honest = responses[0].proof[point]
    off_curve, wide = (honest[0] ^ 1, *honest[1:]), (honest[0] + PRIME, *honest[1:])
    for wrong in (responses[2].proof[point], (0,) * len(honest), off_curve, wide):
        proof = list(responses[0].proof)
        proof[point] = wrong
        with pytest.raises((reverts.InvalidProof, reverts.CurveOperationFailed)):
            world.relay(*responses[1 : 1 + others], replace(responses[0], proof=tuple(proof)))


def test_a_proof_for_another_job_with_the_same_committee_is_refused(world, responses):
    job = drawn_with_root(world, world.job(1).root)
    with pytest.raises(reverts.InvalidProof):
        world.relay(replace(responses[0], job=job.ref))


def test_a_proof_for_another_deployment_is_refused(world, responses):
    other = World(world.node, world.prover)
    other.register(3)
    job = drawn_with_root(other, world.job(1).root)
    assert (job.id, job.ref.chain_id) == (1, world.node.chain_id)
    with pytest.raises(reverts.InvalidProof):
        other.relay(responses[0])
    other.respond(job, [WRONG])


def test_a_proof_for_another_chain_is_refused(world, responses):
    with World.start(real_proofs=True, chain_id=1337) as other:
        other.register(3)
        job = drawn_with_root(other, world.job(1).root)
        assert job.ref == replace(responses[0].job, chain_id=1337)
        with pytest.raises(reverts.InvalidProof):
            other.relay(responses[0])
        other.respond(job, [WRONG])


@pytest.mark.parametrize("attack", ["an inner node as a note", "a regID that is a subtree"])
def test_a_valid_proof_at_another_depth_is_refused(world, responses, attack):
    note = Note(5, 5)
    inner = note.commitment()
    if attack == "an inner node as a note":
        job = committee_of_one_reg_id(world, 5)
        path = MerklePath(0, (inner,), job.root)
    else:
        job = committee_of_one_reg_id(world, reg_id := poseidon(inner, 6))
        path = MerklePath(0, (6, reg_id, poseidon(reg_id, reg_id)), job.root)

    scope = job.ref.respond_scope(job.root)
    message = replace(responses[0], job=job.ref, nullifier=note.nullifier(scope))
    message = world.proved(message, note, path, scope)
    check(world, (job.root, path.depth, scope), (message.proof, message.nullifier, message.message))
    with pytest.raises(reverts.InvalidProof):
        world.relay(message)


def test_a_rerandomised_proof_is_valid_but_no_second_response(world, responses):
    twin = rerandomised(responses[0])
    assert not set(twin.proof[:6]) & set(responses[0].proof)
    world.relay(twin)
    with pytest.raises(reverts.AlreadySpent):
        world.relay(responses[0])


def test_a_spent_item_does_not_sink_its_batch(world, responses):
    world.relay(responses[1])
    world.relay(*responses)
    authors = [response.author for response in world.job(1).responses]
    assert authors == [responses[seat].nullifier for seat in (1, 0, 2)]


def test_errors_that_cancel_under_equal_coefficients_are_refused(world, responses):
    first, second, third = responses
    pairs = [
        (shifted(second, 1), shifted(third, -1)),
        (replace(second, nullifier=third.nullifier), replace(third, nullifier=second.nullifier)),
    ]
    for pair in pairs:
        for batch in (pair, (first, *pair)):
            with pytest.raises(reverts.InvalidProof):
                world.relay(*batch)


def test_errors_that_cancel_under_coefficients_known_beforehand_are_refused(world, responses):
    verifier = world.deployment.contract(world.node, "JobVerifier")
    folded = verifier.read("fold", *world.ledger.statement(responses[0])[1][:3])
    items = [(each.proof, each.nullifier, each.message) for each in responses[:2]]
    for entropy in (bytes(32), keccak(verifier.call("verify", folded, items).data)):
        coefficient = int.from_bytes(keccak(entropy, words(1))) >> 128
        with pytest.raises(reverts.InvalidProof):
            world.relay(shifted(responses[0], coefficient), shifted(responses[1], -1))


def test_the_reference_notes_agree_across_python_the_circuit_and_solidity(world, libraries):
    notes = [Note(int(each["serial"]), int(each["randomness"])) for each in VECTORS["notes"]]
    leaves = [int(each["poseidon"]) for each in VECTORS["notes"]]
    root, depth = libraries.read("tree", leaves)
    proof = world.prover.prove("job", notes[2], MerkleTree(leaves).path(2), 3, 4)
    check(world, (root, depth, 3), (proof.words, notes[2].nullifier(3), 4))
