"""A fast stand-in for the circuit. The verifier on chain is the real one.

Whoever knows the logarithms of a verification key's points can satisfy Groth16's equation for any
statement with one multiplication. This prover does so only where the circuit would.
"""

from dataclasses import replace

from py_ecc.optimized_bn128 import G2

from privacy_marvel.chain.contracts import Call, simulate
from privacy_marvel.crypto import curve, poseidon
from privacy_marvel.crypto.field import FIELD_ORDER, hash_to_field, words
from privacy_marvel.errors import InputError
from privacy_marvel.zk import Keys, Proof, Statement, VerificationKey
from privacy_marvel.zk.circuits import MAX_DEPTHS
from privacy_marvel.zk.prover import circuit_inputs

EC_MUL = "0x" + "07".zfill(40)
G2_WORDS = tuple(int(part) for coordinate in G2[:2] for part in reversed(coordinate.coeffs))


class TrapdoorProver:
    """Has the interface of `zk.Prover`. Beta, gamma, delta and every B are G2's generator."""

    def __init__(self, node, scheme):
        self._node = node
        self._c = self._point(_logarithm("c"))
        keys = {size: self._key(size) for size in MAX_DEPTHS}
        self.keys = replace(Keys.development(scheme), _verification_keys=keys)

    def prove(self, size, note, path, scope, message):
        circuit_inputs(size, note, path, scope, message)
        node = note.commitment(self.keys.scheme)
        for level, sibling in enumerate(path.siblings):
            node = poseidon(sibling, node) if path.index >> level & 1 else poseidon(node, sibling)
        if node != path.root:
            raise InputError("The path does not lead from this note to its root.")

        statement = Statement(path.root, path.depth, scope, note.nullifier(scope), message)
        inputs = sum(value * _logarithm(size, i) for i, value in enumerate((1, *statement)))
        a = self._point(_logarithm(size, "alpha") + inputs + _logarithm("c"))
        return Proof((*a, *G2_WORDS, *self._c))

    def _key(self, size):
        inputs = [word for i in range(6) for word in self._point(_logarithm(size, i))]
        return VerificationKey((*self._point(_logarithm(size, "alpha")), *G2_WORDS * 3, *inputs))

    def _point(self, logarithm):
        """The node multiplies several times faster than py_ecc."""
        call = Call(EC_MUL, words(*curve.GENERATOR, logarithm % FIELD_ORDER))
        product = simulate(self._node, call)
        return int.from_bytes(product[:32]), int.from_bytes(product[32:])


def _logarithm(*name):
    return hash_to_field(repr(name).encode())
