"""Signatures of knowledge: "a note of mine is in this tree, and I sign this message"."""

from collections.abc import Mapping

from privacy_marvel.artifacts import Manifest
from privacy_marvel.crypto import Note
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.crypto.merkle import MerklePath
from privacy_marvel.errors import InputError
from privacy_marvel.zk.circuits import Size, circuit_files, max_depth
from privacy_marvel.zk.groth16 import Proof, Statement
from privacy_marvel.zk.keys import Keys
from privacy_marvel.zk.native import prove_natively, uses_native
from privacy_marvel.zk.worker import shared_worker


class Prover:
    """Safe to call from threads. All provers of a process share the keys that are loaded."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        self._prove = prove_natively if uses_native() else _prove_with_snarkjs

    def prove(self, size: Size, note: Note, path: MerklePath, scope: int, message: int) -> Proof:
        """Prove `Statement(path.root, path.depth, scope, note.nullifier(scope), message)`."""
        proof = self._prove(self.keys, size, circuit_inputs(size, note, path, scope, message))
        if proof is None:
            raise InputError(
                f"The path does not lead from this note's {self.keys.scheme} commitment to its "
                "root. Check the note, the tree and the scheme."
            )
        return proof


def circuit_inputs(
    size: Size, note: Note, path: MerklePath, scope: int, message: int
) -> dict[str, str | list[str]]:
    levels = max_depth(size)
    if not 1 <= path.depth <= levels:
        raise InputError(f"The {size} circuit takes depths from 1 to {levels}, not {path.depth}.")
    # The witness calculator would reduce a larger number, and so prove another statement.
    if not all(0 <= value < FIELD_ORDER for value in (path.root, scope, message, *path.siblings)):
        raise InputError("A root, sibling, scope or message must be below the field's order.")
    statement = Statement(path.root, path.depth, scope, note.nullifier(scope), message)
    return {
        **dict(zip(Statement._fields, statement.to_snarkjs(), strict=True)),
        "serial": str(note.serial),
        "randomness": str(note.randomness),
        "siblings": [*map(str, path.siblings), *["0"] * (levels - path.depth)],
        "isRight": [str(path.index >> level & 1) for level in range(levels)],
    }


def _prove_with_snarkjs(
    keys: Keys, size: Size, inputs: Mapping[str, str | list[str]]
) -> Proof | None:
    proof = shared_worker.call(
        "prover.prove",
        circuit=_reference(circuit_files(keys.scheme), f"{size}.wasm"),
        key=_reference(keys.files, f"{size}.zkey"),
        inputs=inputs,
    )
    return None if proof is None else Proof.from_snarkjs(proof)


def _reference(files: Manifest, name: str) -> dict[str, str]:
    """The worker reads the file once, and checks it against this hash."""
    return {"path": str(files.directory / name), "sha256": files.hashes.get(name, "")}
