"""Two verifiers that share no pairing code, and accept just what the EVM's precompiles do."""

from collections.abc import Iterable, Sequence
from typing import Any

from privacy_marvel.crypto.curve import PRIME
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.zk.groth16 import InvalidProof, Proof, Statement, VerificationKey
from privacy_marvel.zk.native import uses_native, verify_natively
from privacy_marvel.zk.worker import shared_worker

_BATCH = 64


class Verifier:
    """The fast one: it checks a whole batch by one random linear combination."""

    def __init__(self, key: VerificationKey) -> None:
        self._key = key
        self._verify = verify_natively if uses_native() else _verify_with_snarkjs

    def verify_many(self, items: Iterable[tuple[Statement, Proof]]) -> list[bool]:
        """Whether each proof proves its statement. A bad one does not affect the others."""
        pairs = list(items)
        verdicts = [_defect(statement, proof) is None for statement, proof in pairs]
        candidates = [index for index, plausible in enumerate(verdicts) if plausible]
        for start in range(0, len(candidates), _BATCH):
            batch = candidates[start : start + _BATCH]
            answers = self._verify(self._key, [pairs[index] for index in batch])
            for index, answer in zip(batch, answers, strict=True):
                verdicts[index] = answer
        return verdicts


def _verify_with_snarkjs(
    key: VerificationKey, items: Sequence[tuple[Statement, Proof]]
) -> list[bool]:
    encoded = [
        {"inputs": statement.to_snarkjs(), "proof": [str(word) for word in proof.words]}
        for statement, proof in items
    ]
    words = [str(word) for word in key.words]
    return list(shared_worker.call("verifier.verify", key=words, items=encoded))


def verify(key: VerificationKey, statement: Statement, proof: Proof) -> None:
    """The independent one, in pure Python. Raises InvalidProof unless the proof holds."""
    from py_ecc import optimized_bn128 as bn  # importing py_ecc takes most of a second

    def g1(words: Sequence[int]) -> Any:
        return (bn.FQ(words[0]), bn.FQ(words[1]), bn.FQ.one()) if any(words) else bn.Z1

    def g2(words: Sequence[int]) -> Any:
        x1, x0, y1, y0 = words
        return (bn.FQ2([x0, x1]), bn.FQ2([y0, y1]), bn.FQ2.one()) if any(words) else bn.Z2

    if defect := _defect(statement, proof):
        raise InvalidProof(f"The proof is invalid: {defect}.")
    a, b, c = g1(proof.words[:2]), g2(proof.words[2:6]), g1(proof.words[6:])
    if not bn.is_inf(bn.multiply(b, FIELD_ORDER)):
        raise InvalidProof("The proof is invalid: B is outside the subgroup G2.")

    alpha = g1(key.words[:2])
    beta, gamma, delta = (g2(key.words[at : at + 4]) for at in (2, 6, 10))
    inputs = bn.Z1
    for at, value in zip(range(14, 26, 2), (1, *statement), strict=True):
        inputs = bn.add(inputs, bn.multiply(g1(key.words[at : at + 2]), value))
    product = bn.FQ12.one()
    for p, q in ((bn.neg(a), b), (alpha, beta), (inputs, gamma), (c, delta)):
        product *= bn.pairing(q, p, final_exponentiate=False)
    if bn.final_exponentiate(product) != bn.FQ12.one():
        raise InvalidProof("The proof is invalid: it is for another statement or another key.")


def _defect(statement: Statement, proof: Proof) -> str | None:
    """What can be refused in microseconds, before any pairing."""
    if not all(0 <= value < FIELD_ORDER for value in statement):
        return "a public input is not below the field's order"
    if max(proof.words) >= PRIME:
        return "a coordinate is not below the curve's prime"
    if not (_on_curve(*proof.words[:2]) and _on_twist(*proof.words[2:6])):
        return "A or B is not on its curve"
    if not _on_curve(*proof.words[6:]):
        return "C is not on its curve"
    return None


def _on_curve(x: int, y: int) -> bool:
    return x == y == 0 or (y * y - x**3 - 3) % PRIME == 0


def _on_twist(x1: int, x0: int, y1: int, y0: int) -> bool:
    """Whether (y^2 - x^3)(9 + i) = 3, where x = x0 + x1 i, y = y0 + y1 i and i^2 = -1."""
    real = y0 * y0 - y1 * y1 - x0**3 + 3 * x0 * x1 * x1
    imaginary = 2 * y0 * y1 - 3 * x0 * x0 * x1 + x1**3
    product = ((9 * real - imaginary) % PRIME, (real + 9 * imaginary) % PRIME)
    return x0 == x1 == y0 == y1 == 0 or product == (3, 0)
