"""Groth16 proofs of membership: making them, checking them, and the keys for both."""

from privacy_marvel.zk.groth16 import InvalidProof, Proof, Statement, VerificationKey
from privacy_marvel.zk.keys import Keys
from privacy_marvel.zk.prover import Prover
from privacy_marvel.zk.verifier import Verifier, verify
from privacy_marvel.zk.worker import WorkerError

__all__ = [
    "InvalidProof",
    "Keys",
    "Proof",
    "Prover",
    "Statement",
    "VerificationKey",
    "Verifier",
    "WorkerError",
    "verify",
]
