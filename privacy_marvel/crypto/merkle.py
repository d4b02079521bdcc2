"""Append-only Merkle trees over Poseidon, as the contracts build them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from privacy_marvel.crypto.field import as_field_element, as_integer, hash_to_field
from privacy_marvel.crypto.hashes import poseidon
from privacy_marvel.errors import InputError

EMPTY_LEAF = hash_to_field(b"privacy-marvel")


def tree_depth(leaves: int) -> int:
    """max(1, ceil(log2 leaves))."""
    return max(1, leaves - 1).bit_length()


@cache
def empty_root(height: int) -> int:
    """The root of a subtree that holds only padding."""
    return poseidon(empty_root(height - 1), empty_root(height - 1)) if height else EMPTY_LEAF


@dataclass(frozen=True)
class MerklePath:
    """The way from a leaf up to the root. It names a member, so its repr shows only the root."""

    index: int = field(repr=False)
    siblings: tuple[int, ...] = field(repr=False)
    root: int

    @property
    def depth(self) -> int:
        return len(self.siblings)


class MerkleTree:
    """A tree just deep enough for its leaves, padded on the right with `EMPTY_LEAF`."""

    def __init__(self, leaves: Iterable[int] = ()) -> None:
        self._levels: list[list[int]] = [[], []]  # leaves first, without the padding
        self._indices: dict[int, int] = {}
        self.extend(leaves)

    def __len__(self) -> int:
        return len(self._levels[0])

    def __contains__(self, leaf: int) -> bool:
        return leaf in self._indices

    def __repr__(self) -> str:
        return f"<MerkleTree of {len(self)} leaves, root {self.root:#x}>"

    @property
    def depth(self) -> int:
        return tree_depth(len(self))

    @property
    def root(self) -> int:
        return self._node(self.depth, 0)

    def append(self, leaf: int) -> None:
        """Adds a leaf, for one hash a level."""
        self.extend([leaf])

    def extend(self, leaves: Iterable[int]) -> None:
        """Adds leaves, for about one hash each. If one is refused, none is added."""
        if not isinstance(leaves, Iterable):
            raise InputError(f"Leaves must be a sequence of integers, not {type(leaves).__name__}.")
        added = [as_field_element(leaf, "A leaf") for leaf in leaves]
        if not added:
            return
        start = len(self)
        self._levels[0] += added
        for index, leaf in enumerate(added, start):
            self._indices.setdefault(leaf, index)
        self._rehash_from(start)

    def index(self, leaf: int) -> int:
        """Where the leaf first occurs. Anybody may copy a regID, so it can occur again."""
        if leaf not in self._indices:
            raise InputError("That leaf is not in the tree.")
        return self._indices[leaf]

    def path(self, index: int) -> MerklePath:
        index = as_integer(index, "A leaf's index")
        if not 0 <= index < len(self):
            raise InputError(f"A tree of {len(self)} leaves has no leaf at index {index}.")
        siblings = (self._node(height, (index >> height) ^ 1) for height in range(self.depth))
        return MerklePath(index, tuple(siblings), self.root)

    def _node(self, height: int, index: int) -> int:
        level = self._levels[height]
        return level[index] if index < len(level) else empty_root(height)

    def _rehash_from(self, start: int) -> None:
        while len(self._levels) <= self.depth:
            self._levels.append([])
        for height in range(self.depth):
            start //= 2
            self._levels[height + 1][start:] = [
                poseidon(self._node(height, left), self._node(height, left + 1))
                for left in range(2 * start, len(self._levels[height]), 2)
            ]
