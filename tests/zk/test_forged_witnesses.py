"""Witnesses that circom's own generator would never make, checked against the shipped R1CS.

Each breaks one constraint of our source and keeps all others, so that removing that constraint
lets it through. `python -m tools.mutate_circuit` shows this, by naming a mutant in MUTANT_CIRCUIT.
"""

import os
from functools import cache
from pathlib import Path

import pytest

from privacy_marvel.crypto import MerkleTree, Note, poseidon
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.zk.circuits import MAX_DEPTHS, circuit_files
from tests.zk.r1cs import R1CS, Forger
from tools.circom import circuit_sources, compile_circuit

MEMBER, OUTSIDER = Note(11, 12), Note(21, 22)
SCOPE, MESSAGE = 31, 32


class Circuit:
    """A tree of four leaves, MEMBER's first, and a witness for it that a test may bend."""

    def __init__(self, scheme, size):
        self.scheme, self.levels = scheme, MAX_DEPTHS[size]
        self.leaves = [MEMBER.commitment(scheme), 101, 102, 103]
        self.tree = MerkleTree(self.leaves)
        self.forger = Forger(scheme, size)
        if mutant := os.environ.get("MUTANT_CIRCUIT"):
            built = compile_circuit(scheme, size, circuit_sources(Path(mutant)))
            self.r1cs = R1CS((built / "main.r1cs").read_bytes())
        else:
            self.r1cs = R1CS(circuit_files(scheme).read(f"{size}.r1cs"))

    def accepts(self, *note, **changes):
        return self.r1cs.accepts(self.witness(*note, **changes))

    def accepts_own_root(self, lies):
        """Whether the lies pass with the root that they lead to."""
        root = self.forger.read(self.witness(lies=lies), "nodes[2]")
        assert root != self.tree.root
        return self.accepts(root=root, lies=lies)

    def witness(self, note=MEMBER, *, path=None, top=2, lies=None, **inputs):
        """`top` is the level whose flag is set; `inputs` replace the honest ones."""
        path = path or self.tree.path(0)
        given = {"root": self.tree.root, "depth": 2, "scope": SCOPE, "message": MESSAGE}
        given |= vars(note) | {"nullifier": note.nullifier(SCOPE)}
        for i, sibling in enumerate((path.siblings + (0,) * self.levels)[: self.levels]):
            given[f"siblings[{i}]"] = sibling
            given[f"isRight[{i}]"] = path.index >> i & 1
            given[f"isTop[{i}]"] = int(top == i + 1)
        given |= inputs
        if self.scheme == "pedersen":
            for i in range(248):
                bits = [given[name] >> i & 1 for name in ("serial", "randomness")]
                given[f"Commitment.Num2Bits.out[{i}]"] = bits
        return self.forger.witness(given, lies or {})


build = cache(Circuit)


@pytest.fixture(
    scope="module",
    params=[
        "poseidon-job",
        "pedersen-job",
        pytest.param("poseidon-pool", marks=pytest.mark.slow),
        pytest.param("pedersen-pool", marks=pytest.mark.slow),
    ],
)
def circuit(request):
    return build(*request.param.split("-"))


def test_an_honest_witness_is_accepted(circuit):
    assert circuit.accepts()


@pytest.mark.parametrize("depth", [1, 2])
def test_every_wire_of_a_level_above_the_root_is_zero(circuit, depth):
    tree = MerkleTree(circuit.leaves[: 2**depth])
    witness = circuit.witness(path=tree.path(0), root=tree.root, depth=depth, top=depth)
    assert circuit.r1cs.accepts(witness)
    for i in range(circuit.levels):
        wires = circuit.forger.read_component(witness, f"LevelHash[{i}]")
        names = (f"enabled[{i}]", f"entering[{i}]", f"swap[{i}]", f"nodes[{i + 1}]")
        wires += [circuit.forger.read(witness, name) for name in names]
        assert len(wires) > 240
        assert any(wires) == (i < depth)


def test_an_outsider_is_refused(circuit):
    assert not circuit.accepts(OUTSIDER)


@pytest.mark.parametrize("signal", ["nodes[0]", "Commitment.out", "entering[0]"])
def test_a_members_leaf_without_its_note_is_refused(circuit, signal):
    assert not circuit.accepts(OUTSIDER, lies={signal: circuit.leaves[0]})


def test_a_jump_to_the_root_is_refused(circuit):
    assert not circuit.accepts(OUTSIDER, lies={"nodes[2]": circuit.tree.root})


def test_a_hash_that_ignores_its_rounds_is_refused(circuit):
    assert not circuit.accepts(OUTSIDER, lies={"LevelHash[1].out": circuit.tree.root})


@pytest.mark.parametrize("signal", ["boxIn[40]", "boxOut[40]"])
def test_a_hash_with_a_false_s_box_is_refused(circuit, signal):
    assert not circuit.accepts_own_root({f"LevelHash[0].{signal}": 1})


@pytest.mark.parametrize("signal", ["enabled[0]", "enabled[1]", "LevelHash[1].enabled"])
def test_switching_off_a_level_below_the_root_is_refused(circuit, signal):
    assert not circuit.accepts_own_root({signal: 0})


def test_switching_off_a_level_with_an_early_flag_is_refused(circuit):
    assert not circuit.accepts(root=poseidon(*circuit.leaves[:2]), depth=2, top=1)


def test_a_path_bit_that_is_no_bit_is_refused(circuit):
    node, (left, right) = OUTSIDER.commitment(circuit.scheme), circuit.leaves[:2]
    sibling = left + right - node
    bit = (left - node) * pow(sibling - node, -1, FIELD_ORDER)
    assert not circuit.accepts(OUTSIDER, **{"siblings[0]": sibling, "isRight[0]": bit})


def test_a_swap_that_ignores_its_bit_is_refused(circuit):
    node, (left, right) = OUTSIDER.commitment(circuit.scheme), circuit.leaves[:2]
    sibling = {"siblings[0]": left + right - node}
    assert not circuit.accepts(OUTSIDER, lies={"swap[0]": left - node}, **sibling)


def test_a_leaf_that_is_itself_a_subtree_is_refused(circuit):
    # Seen as a committee of two, this tree's first regID has two notes below it.
    assert not circuit.accepts(depth=1, top=2)


@pytest.mark.parametrize("beyond", [False, True], ids=["zero", "too deep"])
def test_a_depth_out_of_range_is_refused(circuit, beyond):
    assert not circuit.accepts(depth=circuit.levels + 1 if beyond else 0, top=None)


def test_a_witness_with_no_top_level_is_refused(circuit):
    assert not circuit.accepts(OUTSIDER, top=None)


def test_a_second_nullifier_is_refused(circuit):
    other = MEMBER.nullifier(SCOPE + 1)
    assert not circuit.accepts(nullifier=other)
    assert not circuit.accepts(nullifier=other, lies={"expected": other})


def test_a_witness_for_another_message_is_refused(circuit):
    assert not circuit.accepts(message=MESSAGE + 1, lies={"messageSquared": MESSAGE**2})


def test_an_inner_node_offered_as_a_note_is_refused_in_the_poseidon_job():
    circuit = build("poseidon", "job")
    inner = Note(*circuit.leaves[2:])
    path = MerkleTree([poseidon(*circuit.leaves[:2]), inner.commitment()]).path(1)
    assert circuit.accepts(inner, path=path, depth=1, top=1)
    assert not circuit.accepts(inner, path=path, depth=2, top=1)


@pytest.mark.parametrize("bits", ["serialBits", "pedersen.in"])
def test_a_serial_other_than_the_committed_one_is_refused_in_the_pedersen_job(bits):
    twin = Note(MEMBER.serial ^ 1, MEMBER.randomness)
    lies = {f"Commitment.{bits}[0]": MEMBER.serial & 1}
    assert not build("pedersen", "job").accepts(twin, lies=lies)


@pytest.mark.parametrize("bit", ["randomnessBits[0]", "pedersen.in[248]"])
def test_randomness_that_is_not_bits_is_refused_in_the_pedersen_job(bit):
    circuit, lies = build("pedersen", "job"), {f"Commitment.{bit}": 2}
    root = circuit.forger.read(circuit.witness(lies=lies), "nodes[2]")
    assert not circuit.accepts(root=root, lies=lies)


def test_a_serial_beyond_248_bits_is_refused_in_the_pedersen_job():
    serial = MEMBER.serial + 2**248
    assert not build("pedersen", "job").accepts(serial=serial, nullifier=poseidon(serial, SCOPE))
