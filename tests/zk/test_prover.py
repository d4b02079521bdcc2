import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from privacy_marvel.crypto import MerkleTree, Note, poseidon
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.crypto.merkle import MerklePath
from privacy_marvel.errors import InputError
from privacy_marvel.zk import Keys, Prover, Statement, Verifier
from privacy_marvel.zk.circuits import MAX_DEPTHS
from tests.zk.signing import NOTE, sign

VECTORS = json.loads((Path(__file__).parents[1] / "vectors" / "commitments.json").read_text())
SCOPE, MESSAGE = FIELD_ORDER - 1, FIELD_ORDER - 2


def climb(leaf, index, siblings):
    for level, sibling in enumerate(siblings):
        leaf = poseidon(sibling, leaf) if index >> level & 1 else poseidon(leaf, sibling)
    return MerklePath(index, tuple(siblings), leaf)


def proves(keys, size, note, path):
    proof = Prover(keys).prove(size, note, path, SCOPE, MESSAGE)
    statement = Statement(path.root, path.depth, SCOPE, note.nullifier(SCOPE), MESSAGE)
    return Verifier(keys.verification_key(size)).verify_many([(statement, proof)]) == [True]


@pytest.mark.parametrize("size", MAX_DEPTHS)
@pytest.mark.parametrize("scheme", ["poseidon", "pedersen"])
def test_the_circuit_opens_each_reference_commitment_up_to_its_greatest_depth(scheme, size):
    for vector, depth in zip(VECTORS["notes"], (1, 5, MAX_DEPTHS[size]), strict=True):
        note = Note(int(vector["serial"]), int(vector["randomness"]))
        path = climb(int(vector[scheme]), 0xA5A5D % 2**depth, range(depth))
        assert proves(Keys.development(scheme), size, note, path)


@pytest.mark.parametrize("vector", VECTORS["trees"][2:], ids=lambda tree: tree["depth"])
def test_the_circuit_reaches_each_reference_root(vector):
    # Poseidon cannot tell a note from a pair of leaves, so the first pair serves as one.
    leaves = [int(leaf) for leaf in vector["leaves"]]
    path = MerklePath(0, MerkleTree(leaves).path(0).siblings[1:], int(vector["root"]))
    assert proves(Keys.development(), "job", Note(*leaves[:2]), path)


def test_two_proofs_of_one_statement_share_no_word(signed):
    assert not set(sign().proof.words) & set(signed.proof.words)


def test_threads_each_get_the_proof_that_they_asked_for(signed):
    with ThreadPoolExecutor(4) as threads:
        proofs = [each.proof for each in threads.map(sign, range(4))]
    statements = [signed.statement._replace(message=message) for message in range(4)]
    assert Verifier(signed.key).verify_many(zip(statements, proofs, strict=True)) == [True] * 4


def test_an_outsider_gets_an_error_without_its_secrets_and_the_prover_goes_on(capfd):
    keys = Keys.development()
    with pytest.raises(InputError, match="does not lead from this note") as refusal:
        Prover(keys).prove("job", NOTE, MerkleTree([1, 2]).path(0), 1, 2)
    assert str(NOTE.serial) not in repr(refusal.value) + "".join(capfd.readouterr())
    assert proves(keys, "job", NOTE, climb(NOTE.commitment(), 0, [1]))


@pytest.mark.parametrize(
    ("size", "depth", "scope", "message", "cause"),
    [
        ("job", 0, 1, 1, "depths from 1 to 8"),
        ("job", 9, 1, 1, "depths from 1 to 8"),
        ("pool", 21, 1, 1, "depths from 1 to 20"),
        ("huge", 1, 1, 1, "'job' or 'pool'"),
        ("job", 1, FIELD_ORDER, 1, "below the field's order"),
        ("job", 1, 1, FIELD_ORDER, "below the field's order"),
        ("job", 1, 1, -1, "below the field's order"),
    ],
)
def test_an_input_out_of_range_is_refused(size, depth, scope, message, cause):
    path = climb(NOTE.commitment(), 0, range(depth))
    with pytest.raises(InputError, match=cause):
        Prover(Keys.development()).prove(size, NOTE, path, scope, message)
