"""A reward pool. Its leaves are read from the cache only when a claim needs them."""

from __future__ import annotations

import threading

from privacy_marvel.chain.events.cache import Cache
from privacy_marvel.chain.ledger.records import checked_tree
from privacy_marvel.crypto.merkle import MerklePath, MerkleTree
from privacy_marvel.protocol.anonymity import UnspentRewards
from privacy_marvel.protocol.messages import PoolRef

RECENT_WINDOWS = 4  # a reward counts as recent for this many of the longest claim windows


class Pool:
    def __init__(self, ref: PoolRef, cache: Cache, block: int, recent: int) -> None:
        self.ref, self._cache, self._tag = ref, cache, f"pool {ref.id}"
        self.block = block  # the last one that counts
        self.size = cache.total(self._tag, block)
        self.rewards_claimed = cache.total(f"RewardClaimed {ref.id}", block)
        self._tree, self._hashed_to, self._root = MerkleTree(), cache.start - 1, MerkleTree().root
        self._hashing = threading.RLock()  # not the ledger's lock, which open jobs need
        self._unspent, self._counted_to = UnspentRewards(recent), -1
        self._counting = threading.Lock()

    def cover(self, since: int) -> int:
        """Among how many a reward from block `since` hides: the most recent, unspent rewards that
        the pool has held at once from then on."""
        with self._counting:
            span = self.block, self._counted_to
            claims = self._cache.history(f"RewardClaimed {self.ref.id}", *span)
            changes = self._cache.history(self._tag, *span) + [(b, i, -1) for b, i, _ in claims]
            for block, _, change in sorted(changes):
                self._unspent.add(block, change)
            self._counted_to = span[0]
            return self._unspent.peak(since)

    def size_at(self, root: int) -> int | None:
        """The number of leaves when the pool had this root, if it ever did."""
        for event in self._cache.last_tagged(f"root {self.ref.id} {root:x}", self.block):
            return self._cache.total(self._tag, event.block, event.index)
        return None

    def tree(self) -> MerkleTree:
        """The newest tree, hashed only as far as it has grown since the last call."""
        with self._hashing:
            block, leaves, root = self.block, [], self._root
            for event in self._cache.tagged(self._tag, block, self._hashed_to):
                leaves += event.args["regIds"]
                root = event.args["root"]
            self._tree.extend(leaves)
            self._hashed_to, self._root = block, root
            return checked_tree(self._tree, self._root)

    def path(self, reg_id: int) -> MerklePath:
        """Always under the newest root: an older one would narrow down who is claiming."""
        with self._hashing:
            tree = self.tree()
            return tree.path(tree.index(reg_id))
