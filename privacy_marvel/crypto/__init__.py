"""Hashes, notes, Merkle trees and sealing. Nothing here does I/O."""

from privacy_marvel.crypto.hashes import poseidon
from privacy_marvel.crypto.merkle import MerkleTree
from privacy_marvel.crypto.notes import Note

__all__ = ["MerkleTree", "Note", "poseidon"]
