"""Every case goes to both verifiers, and to the precompiles that a contract would call."""

import pytest
from py_ecc import optimized_bn128 as bn

from privacy_marvel.chain.node import Node, RpcError
from privacy_marvel.crypto.curve import PRIME
from privacy_marvel.crypto.field import FIELD_ORDER, words
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.zk import (
    InvalidProof,
    Keys,
    Proof,
    Statement,
    VerificationKey,
    Verifier,
    verify,
)


@pytest.fixture(scope="module")
def evm():
    with anvil() as url:
        yield Node(url)


def precompiles_accept(node, key, statement, proof):
    def call(address, *values):
        request = {"to": f"0x{address:040x}", "data": "0x" + words(*values).hex()}
        answer = bytes.fromhex(node.request("eth_call", [request, "latest"])[2:])
        return [int.from_bytes(answer[at : at + 32]) for at in range(0, len(answer), 32)]

    k, p = key.words, proof.words
    try:
        inputs = k[14:16]
        for at, value in zip(range(16, 26, 2), statement, strict=True):
            inputs = call(6, *inputs, *call(7, *k[at : at + 2], value))
        minus_a = call(7, *p[:2], FIELD_ORDER - 1)
        return call(8, *minus_a, *p[2:6], *k[:6], *inputs, *k[6:10], *p[6:], *k[10:14]) == [1]
    except RpcError:
        return False


def python_accepts(key, statement, proof):
    try:
        verify(key, statement, proof)
    except InvalidProof:
        return False
    return True


def verdicts(node, key, statement, proof):
    (fast,) = Verifier(key).verify_many([(statement, proof)])
    slow = python_accepts(key, statement, proof)
    return {fast, slow, precompiles_accept(node, key, statement, proof)}


def replaced(proof, at, values):
    return Proof((*proof.words[:at], *values, *proof.words[at + len(values) :]))


def g1_words(point):
    return tuple(int(coordinate) for coordinate in bn.normalize(point))


def g2_words(point):
    return tuple(int(part) for each in bn.normalize(point) for part in reversed(each.coeffs))


def twist_point_outside_g2():
    """A square root in Fp2, for a prime that is 3 mod 4."""
    for real in range(1, 100):
        x = bn.FQ2([real, 0])
        square = x**3 + bn.b2
        power = square ** ((PRIME - 3) // 4)
        y = (power * power * square + bn.FQ2.one()) ** ((PRIME - 1) // 2) * power * square
        if y * y == square:
            return x, y, bn.FQ2.one()
    raise AssertionError("half of all x have a y")


def test_an_honest_proof_is_accepted(evm, signed):
    assert verdicts(evm, *signed) == {True}


def test_a_proof_with_a_and_b_negated_is_still_accepted(evm, signed):
    w = signed.proof.words
    twin = Proof((w[0], PRIME - w[1], w[2], w[3], PRIME - w[4], PRIME - w[5], *w[6:]))
    assert verdicts(evm, signed.key, signed.statement, twin) == {True}


@pytest.mark.parametrize("name", Statement._fields)
def test_each_public_input_altered_in_turn_is_refused(evm, signed, name):
    altered = signed.statement._replace(**{name: getattr(signed.statement, name) + 1})
    assert verdicts(evm, signed.key, altered, signed.proof) == {False}


@pytest.mark.parametrize("name", Statement._fields)
def test_a_public_input_plus_the_order_is_refused_although_the_pairing_holds(evm, signed, name):
    alias = signed.statement._replace(**{name: getattr(signed.statement, name) + FIELD_ORDER})
    assert precompiles_accept(evm, signed.key, alias, signed.proof)
    assert Verifier(signed.key).verify_many([(alias, signed.proof)]) == [False]
    assert not python_accepts(signed.key, alias, signed.proof)


@pytest.mark.parametrize("offset", [1, PRIME], ids=["off the curve", "plus the prime"])
@pytest.mark.parametrize("at", range(8))
def test_each_word_of_a_proof_altered_in_turn_is_refused(evm, signed, at, offset):
    proof = replaced(signed.proof, at, [signed.proof.words[at] + offset])
    assert verdicts(evm, signed.key, signed.statement, proof) == {False}


@pytest.mark.parametrize(("at", "count"), [(0, 2), (2, 4), (6, 2), (0, 8)])
def test_the_identity_in_place_of_a_point_is_refused(evm, signed, at, count):
    proof = replaced(signed.proof, at, [0] * count)
    assert verdicts(evm, signed.key, signed.statement, proof) == {False}


def test_b_outside_the_subgroup_is_refused_even_where_the_equation_would_hold(evm):
    # With this key's trapdoor, A = 0 and C = -(alpha + IC0) satisfy the equation whatever B is.
    one, two = g1_words(bn.G1), g1_words(bn.neg(bn.double(bn.G1)))
    key = VerificationKey(one + g2_words(bn.G2) * 3 + one * 6)
    statement, outside = Statement(0, 0, 0, 0, 0), twist_point_outside_g2()
    assert bn.is_on_curve(outside, bn.b2)
    assert verdicts(evm, key, statement, Proof((0, 0, *g2_words(bn.G2), *two))) == {True}
    assert verdicts(evm, key, statement, Proof((0, 0, *g2_words(outside), *two))) == {False}


def test_a_proof_for_another_key_is_refused(evm, signed):
    key = Keys.development().verification_key("pool")
    assert verdicts(evm, key, signed.statement, signed.proof) == {False}


def test_two_bad_proofs_whose_errors_cancel_are_both_refused(signed):
    c = (*map(bn.FQ, signed.proof.words[6:]), bn.FQ.one())
    proofs = [replaced(signed.proof, 6, g1_words(bn.add(c, d))) for d in (bn.G1, bn.neg(bn.G1))]
    batch = [(signed.statement, proof) for proof in proofs]
    assert Verifier(signed.key).verify_many(batch) == [False, False]


def test_bad_proofs_do_not_sink_the_rest_of_several_batches(signed):
    items = [(signed.statement, signed.proof)] * 70
    items[3] = (signed.statement, replaced(signed.proof, 0, [1, 1]))
    items[5] = (signed.statement, replaced(signed.proof, 2, g2_words(twist_point_outside_g2())))
    items[68] = (signed.statement._replace(scope=9), signed.proof)
    assert Verifier(signed.key).verify_many(items) == [i not in (3, 5, 68) for i in range(70)]


def test_an_empty_batch_has_no_verdicts(signed):
    assert Verifier(signed.key).verify_many([]) == []
