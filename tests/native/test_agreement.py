"""The native package against snarkjs, py_ecc, the contract and our Python."""

import random

import pytest
from py_ecc import optimized_bn128 as bn

from privacy_marvel.chain.node import Node
from privacy_marvel.crypto import curve, native, poseidon
from privacy_marvel.crypto.curve import PRIME
from privacy_marvel.crypto.field import FIELD_ORDER, keccak
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.zk import Keys, Proof, Statement, Verifier
from privacy_marvel.zk.circuits import MAX_DEPTHS, circuit_files
from privacy_marvel.zk.native import prove_natively
from privacy_marvel.zk.prover import _prove_with_snarkjs, circuit_inputs
from tests.native.statements import (
    CIRCUITS,
    contract_verdicts,
    proofs_at_every_depth,
    random_case,
    snarkjs_verdicts,
)
from tests.zk.test_verifier import g2_words, python_accepts, replaced, twist_point_outside_g2


@pytest.fixture(scope="module")
def evm():
    with anvil() as url, Node(url) as node:
        yield node


def native_verdicts(key, items):
    """Without the library's own checks in front, which would refuse most forgeries first."""
    claims = [(statement, proof.words) for statement, proof in items]
    return native.extension.Verifier(key.words).verify_many(claims)


def forgeries(statement, proof, other):
    """`other` is a valid proof of another statement."""
    w = proof.words
    for name, value in statement._asdict().items():
        for offset in (1, FIELD_ORDER):
            yield statement._replace(**{name: value + offset}), proof
    for at in range(8):
        for offset in (1, PRIME):
            yield statement, replaced(proof, at, [w[at] + offset])
    for start, end in ((0, 2), (2, 6), (6, 8), (0, 8)):
        yield statement, replaced(proof, start, [0] * (end - start))
        yield statement, replaced(proof, start, other.words[start:end])
    yield statement, replaced(proof, 1, [PRIME - w[1]])
    yield statement, replaced(proof, 7, [PRIME - w[7]])
    yield statement, replaced(proof, 2, [w[3], w[2], w[5], w[4]])
    yield statement, replaced(proof, 2, g2_words(twist_point_outside_g2()))
    yield statement, Proof((*w[6:], *w[2:6], *w[:2]))


@pytest.mark.parametrize(("scheme", "size"), CIRCUITS)
def test_snarkjs_and_the_contract_accept_a_proof_at_every_depth(evm, scheme, size):
    key, items = (
        Keys.development(scheme).verification_key(size),
        proofs_at_every_depth(scheme, size),
    )
    accepted = [True] * MAX_DEPTHS[size]
    assert native_verdicts(key, items) == accepted
    assert snarkjs_verdicts(key, items) == accepted
    assert contract_verdicts(evm, key, items) == accepted


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "size"), CIRCUITS)
def test_py_ecc_accepts_a_proof_at_every_depth(scheme, size):
    key, items = (
        Keys.development(scheme).verification_key(size),
        proofs_at_every_depth(scheme, size),
    )
    assert [python_accepts(key, *item) for item in items] == [True] * MAX_DEPTHS[size]


def test_forgeries_among_valid_proofs_get_the_same_verdicts_everywhere(evm, monkeypatch):
    key, valid = (
        Keys.development().verification_key("job"),
        proofs_at_every_depth("poseidon", "job"),
    )
    items = [*valid, *forgeries(*valid[0], valid[1][1])]
    random.Random(1).shuffle(items)
    expected = [item in valid for item in items]
    assert native_verdicts(key, items) == expected
    assert [native_verdicts(key, [item])[0] for item in items] == expected
    assert contract_verdicts(evm, key, items) == expected
    monkeypatch.setenv("PRIVACY_MARVEL_PROVER", "snarkjs")
    assert Verifier(key).verify_many(items) == expected


def test_the_native_verifier_accepts_a_proof_by_snarkjs():
    keys, inputs = Keys.development(), circuit_inputs("job", *random_case("poseidon", 3, 0))
    statement = Statement(*(int(inputs[name]) for name in Statement._fields))
    item = statement, _prove_with_snarkjs(keys, "job", inputs)
    assert native_verdicts(keys.verification_key("job"), [item]) == [True]


@pytest.mark.parametrize(
    "change",
    [
        *({name: "7"} for name in ("root", "scope", "nullifier", "serial", "randomness")),
        *({"depth": depth} for depth in ("0", "2", "9")),
        {"isRight": ["0"] * 7 + ["2"]},
        {"siblings": ["7"] * 8},
        {"randomness": str(2**248)},
    ],
    ids=str,
)
@pytest.mark.parametrize("scheme", ["poseidon", "pedersen"])
def test_inputs_that_circoms_calculator_refuses_are_refused(scheme, change):
    keys, inputs = Keys.development(scheme), circuit_inputs("job", *random_case(scheme, 3, 0))
    assert _prove_with_snarkjs(keys, "job", inputs | change) is None
    assert prove_natively(keys, "job", inputs | change) is None


def test_the_portable_arithmetic_makes_proofs_that_snarkjs_accepts():
    keys, inputs = (
        Keys.development("pedersen"),
        circuit_inputs("job", *random_case("pedersen", 8, 0)),
    )
    files = keys.files.read("job.zkey"), circuit_files("pedersen").read("job.wasm")
    *numbers, siblings, is_right = inputs.values()
    values = [int(value) for value in (*numbers, *siblings, *is_right)]
    proof = native.extension.Prover(*files, list(inputs), portable=True).prove(values)
    statement = Statement(*values[:5])
    items = [(each, Proof.from_words(proof)) for each in (statement, statement._replace(scope=0))]
    assert snarkjs_verdicts(keys.verification_key("job"), items) == [True, False]


def test_the_hashes_and_multiplication_agree_with_python(monkeypatch):
    draw = random.Random(2)
    numbers = [1, 2, 2**128, FIELD_ORDER - 1, *(draw.randrange(1, FIELD_ORDER) for _ in range(16))]
    point = tuple(map(int, bn.normalize(bn.multiply(bn.G1, draw.randrange(FIELD_ORDER)))))

    def results():
        hashes = [poseidon(left, right) for left in (0, *numbers) for right in (0, *numbers[:6])]
        hashes += [keccak(b"x" * size, b"") for size in (0, 1, 135, 136, 137, 20_000)]
        return hashes, [curve.multiply(point, number) for number in numbers]

    found = results()
    monkeypatch.setattr(native, "INSTALLED", False)
    monkeypatch.delattr(native, "extension")
    assert results() == found


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        ("poseidon", (FIELD_ORDER, 0)),
        ("poseidon", (0, 2**256)),
        ("multiply", ((1, 3), 1)),
        ("multiply", ((1, 2, 1), 1)),
        ("multiply", ((1, 2), FIELD_ORDER)),
        ("Verifier", ([],)),
        ("Verifier", ([1] * 26,)),
        ("Verifier", ([0] * 25,)),
        ("Prover", (b"", b"", [])),
    ],
)
def test_the_extension_itself_refuses_what_is_out_of_range(function, arguments):
    with pytest.raises(ValueError, match=r"field's order|curve|group|traced"):
        getattr(native.extension, function)(*arguments)
