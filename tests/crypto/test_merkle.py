import pytest

from privacy_marvel.crypto import MerkleTree, merkle, poseidon
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError
from tests.crypto.known import VECTORS


def climb(leaf, path):
    for height, sibling in enumerate(path.siblings):
        leaf = poseidon(sibling, leaf) if path.index >> height & 1 else poseidon(leaf, sibling)
    return leaf


@pytest.mark.parametrize("case", VECTORS["commitments"]["trees"])
def test_roots_and_depths_match_zk_kit(case):
    tree = MerkleTree(map(int, case["leaves"]))
    assert (tree.root, tree.depth) == (int(case["root"]), case["depth"])


def test_an_empty_tree_is_one_level_of_padding():
    empty = int(VECTORS["commitments"]["empty_leaf"])
    tree = MerkleTree()
    assert (len(tree), tree.depth, tree.root) == (0, 1, poseidon(empty, empty))


def test_appending_gives_the_tree_that_building_gives():
    tree = MerkleTree()
    for count in range(1, 19):
        tree.append(100 + count)
        built = MerkleTree(range(101, 101 + count))
        assert (tree.root, tree.depth, len(tree)) == (built.root, built.depth, count)
        for index in range(count):
            path = tree.path(index)
            assert (climb(101 + index, path), path.root) == (tree.root, tree.root)
            assert path.depth == tree.depth


@pytest.mark.parametrize("first", [0, 1, 2, 3, 4, 7, 8])
def test_extending_by_several_levels_gives_the_tree_that_building_gives(first):
    tree = MerkleTree(range(first))
    tree.extend([])
    tree.extend(range(first, 37))
    assert tree.root == MerkleTree(range(37)).root


def test_building_costs_a_hash_a_leaf_and_appending_a_hash_a_level(monkeypatch):
    merkle.empty_root(10)
    hashes = []
    monkeypatch.setattr(merkle, "poseidon", lambda *pair: hashes.append(pair) or poseidon(*pair))

    tree = MerkleTree(range(600))
    assert 599 <= len(hashes) <= 600 + tree.depth
    hashes.clear()
    tree.append(600)
    tree.path(tree.index(300))
    assert len(hashes) == tree.depth == 10


def test_a_copied_leaf_is_accepted_and_found_where_it_first_stands():
    tree = MerkleTree([5, 6, 5])
    assert (len(tree), tree.index(5), 6 in tree, 7 in tree) == (3, 0, True, False)


@pytest.mark.parametrize("bad", [-1, FIELD_ORDER, 1.5, None])
def test_a_leaf_outside_the_field_is_refused_and_changes_nothing(bad):
    tree = MerkleTree([1, 2])
    with pytest.raises(InputError, match="A leaf must be"):
        tree.extend([3, bad])
    assert (len(tree), tree.root, 3 in tree) == (2, poseidon(1, 2), False)


def test_leaves_that_are_no_sequence_are_refused():
    with pytest.raises(InputError, match="sequence of integers"):
        MerkleTree(5)


def test_asking_for_a_missing_leaf_is_refused():
    tree = MerkleTree([1, 2, 3])
    for index in -1, 3:
        with pytest.raises(InputError, match="no leaf at index"):
            tree.path(index)
    with pytest.raises(InputError, match="not in the tree"):
        tree.index(4)


def test_a_path_does_not_print_whose_it_is():
    tree = MerkleTree([1, 2, 3])
    assert repr(tree.path(0)) == repr(tree.path(2))
