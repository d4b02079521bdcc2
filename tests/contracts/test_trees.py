import json
import random

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto import MerkleTree, poseidon
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.crypto.merkle import EMPTY_LEAF, empty_root
from tools import ROOT

VECTORS = json.loads((ROOT / "tests/vectors/commitments.json").read_text())


def test_the_reference_hashes_and_trees_come_out_on_chain(libraries):
    for vector in VECTORS["poseidon"]:
        assert libraries.read("tree", [*map(int, vector["inputs"])])[0] == int(vector["hash"])
    for vector in VECTORS["trees"]:
        leaves, root = [*map(int, vector["leaves"])], int(vector["root"])
        assert libraries.read("tree", leaves) == (root, vector["depth"])
        assert libraries.read("grow", 0, 0, [[leaf] for leaf in leaves])[-1] == root


def test_a_jobs_tree_agrees_with_python_at_every_kind_of_size(libraries):
    rng = random.Random(3)
    for size in [*range(1, 19), 31, 33, 65, 129, 255, 256]:
        tree = MerkleTree(leaves := [rng.randrange(FIELD_ORDER) for _ in range(size)])
        assert libraries.read("tree", leaves) == (tree.root, tree.depth)


@pytest.mark.parametrize("seed", range(4))
def test_a_pools_tree_agrees_with_python_after_every_batch(libraries, seed):
    rng, tree, roots = random.Random(seed), MerkleTree(), []
    values = [0, EMPTY_LEAF, FIELD_ORDER - 1, *(rng.randrange(FIELD_ORDER) for _ in range(50))]
    batches = [rng.choices(values, k=rng.choice([1, 1, 2, 3, 4, 5, 8, 17])) for _ in range(25)]
    for batch in batches:
        tree.extend(batch)
        roots.append(tree.root)
    assert list(libraries.read("grow", 0, 0, batches)) == roots


def test_the_empty_subtrees_agree_at_every_height_that_a_pool_reads(libraries):
    assert int(VECTORS["empty_leaf"]) == EMPTY_LEAF
    right = 5
    for height in range(1, 20):
        right = poseidon(right, empty_root(height - 1))
        assert libraries.read("grow", height, 4, [[5]]) == (poseidon(4, right),)


@pytest.mark.parametrize("code", ["60205ffd", "00"], ids=["reverts with a word", "returns nothing"])
def test_a_hash_that_fails_yields_no_root(scratch, libraries, code):
    scratch.set_code(scratch.deployment.addresses["Poseidon"], bytes.fromhex(code))
    with pytest.raises(reverts.Reverted):
        libraries.read("tree", [1, 2])
