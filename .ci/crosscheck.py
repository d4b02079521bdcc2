"""Our Poseidon and Merkle trees against poseidon-hash and blockcerts-merkletools.

poseidon-hash pins old releases of pytest and NumPy, so .ci/run gives this its own environment.
"""

import random
from functools import partial
from types import SimpleNamespace

import galois
import pytest
from blockcerts_merkletools import MerkleTools
from poseidon import Poseidon

from privacy_marvel.crypto import MerkleTree, poseidon
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.crypto.hashes import poseidon_constants
from privacy_marvel.crypto.merkle import EMPTY_LEAF


def test_poseidon_agrees_with_poseidon_hash(monkeypatch):
    # Told the field's generator, galois need not spend minutes factoring the order less one.
    monkeypatch.setattr(galois, "GF", partial(galois.GF, primitive_element=5, verify=False))
    rounds, matrix = poseidon_constants()
    theirs = Poseidon(
        FIELD_ORDER,
        security_level=128,
        alpha=5,
        input_rate=2,
        t=3,
        full_round=8,
        partial_round=57,
        mds_matrix=[[hex(entry) for entry in row] for row in matrix],
        rc_list=[hex(constant) for row in rounds for constant in row],
    )
    draw = partial(random.Random(1).randrange, FIELD_ORDER)
    for pair in [(0, 0), (FIELD_ORDER - 1,) * 2, *((draw(), draw()) for _ in range(50))]:
        theirs.run_hash([0, *pair])
        assert int(theirs.state[0]) == poseidon(*pair)  # it returns state[1]; circomlib, state[0]


def hash_pair(data):
    parent = poseidon(int.from_bytes(data[:32]), int.from_bytes(data[32:]))
    return SimpleNamespace(digest=lambda: parent.to_bytes(32))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 10, 16, 17, 100])
def test_roots_and_paths_agree_with_merkletools(count):
    generator = random.Random(count)
    leaves = [generator.randrange(FIELD_ORDER) for _ in range(count)]
    padding = [EMPTY_LEAF] * (max(2, 1 << (count - 1).bit_length()) - count)
    theirs = MerkleTools()
    theirs.hash_function = hash_pair
    theirs.add_leaf([f"{leaf:064x}" for leaf in leaves + padding])
    theirs.make_tree()

    ours = MerkleTree(leaves[:1])
    for leaf in leaves[1:]:
        ours.append(leaf)
    assert ours.root == int(theirs.get_merkle_root(), 16)
    for index in range(count):
        siblings = [int(node, 16) for step in theirs.get_proof(index) for node in step.values()]
        assert list(ours.path(index).siblings) == siblings
