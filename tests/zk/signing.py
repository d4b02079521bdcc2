"""A proof to test with."""

from typing import NamedTuple

from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.zk import Keys, Proof, Prover, Statement, VerificationKey

NOTE = Note(0x5EC2E7 << 200, 0xB11D << 220)


class Signed(NamedTuple):
    key: VerificationKey
    statement: Statement
    proof: Proof


def sign(message=2, keys=None, size="job"):
    keys = keys or Keys.development()
    path = MerkleTree([1, 2, NOTE.commitment(keys.scheme)]).path(2)
    statement = Statement(path.root, path.depth, 1, NOTE.nullifier(1), message)
    proof = Prover(keys).prove(size, NOTE, path, 1, message)
    return Signed(keys.verification_key(size), statement, proof)
