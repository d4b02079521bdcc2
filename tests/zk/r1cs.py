"""Read circom's R1CS files, check witnesses against them, and build witnesses that lie."""

import re
import struct
from collections import defaultdict, deque

from privacy_marvel.crypto.field import FIELD_ORDER
from tools.circom import circuit_sources, compile_circuit


class R1CS:
    """Constraints A * B = C over labels: a signal keeps its label however circom optimizes."""

    def __init__(self, data):
        sections, at = {}, 12
        while at < len(data):
            kind, size = struct.unpack_from("<IQ", data, at)
            sections[kind], at = data[at + 12 : at + 12 + size], at + 12 + size
        labels = [label for (label,) in struct.iter_unpack("<Q", sections[3])]
        body, at, sums = sections[2], 0, []
        while at < len(body):
            end = at + 4 + 36 * int.from_bytes(body[at : at + 4], "little")
            terms = struct.iter_unpack("<I32s", body[at + 4 : end])
            sums.append({labels[wire]: int.from_bytes(k, "little") for wire, k in terms})
            at = end
        self.constraints = list(zip(sums[::3], sums[1::3], sums[2::3], strict=True))

    def accepts(self, witness):
        return all(_error(constraint, witness) == 0 for constraint in self.constraints)


class Forger:
    """Computes each signal as the circuit's source does, but checks nothing and lies on request."""

    def __init__(self, scheme, size):
        unchecked = {name: re.sub(r".*===.*", "", text) for name, text in circuit_sources().items()}
        built = compile_circuit(scheme, size, unchecked, optimize=False)
        self._constraints = R1CS((built / "main.r1cs").read_bytes()).constraints
        rows = (line.split(",") for line in (built / "main.sym").read_text().splitlines())
        self._labels = defaultdict(list)
        for label, _, _, name in rows:
            # Anonymous components are named for their place in the source.
            self._labels[re.sub(r"_\d+_\d+", "", name).removeprefix("main.")].append(int(label))
        self._signals = [{*a, *b, *c} for a, b, c in self._constraints]
        self._users = defaultdict(list)
        for index, signals in enumerate(self._signals):
            for label in signals:
                self._users[label].append(index)

    def witness(self, given, lies):
        """`given` holds the inputs and hints. A signal in `lies` is replaced once computed."""
        values = {0: 1} | self._by_label(given)
        replacements = self._by_label(lies)
        pending = deque(range(len(self._constraints)))
        while pending:
            index = pending.popleft()
            unknown = [label for label in self._signals[index] if label not in values]
            if len(unknown) == 1:
                (label,) = unknown
                honest = _solve(self._constraints[index], values, label)
                values[label] = replacements.get(label, honest)
                pending.extend(self._users[label])
        return values

    def read(self, witness, name):
        (label,) = self._labels[name]
        return witness[label]

    def read_component(self, witness, component):
        """Every signal of a component and of those inside it."""
        names = (name for name in self._labels if name.startswith(f"{component}."))
        return [witness[label] for name in names for label in self._labels[name]]

    def _by_label(self, values):
        """A name that several components share takes a list, in the order of the source."""
        return {
            label: each % FIELD_ORDER
            for name, value in values.items()
            for label, each in zip(
                self._labels[name], value if isinstance(value, list) else [value], strict=True
            )
        }


def _error(constraint, values):
    a, b, c = (sum(k * values[label] for label, k in terms.items()) for terms in constraint)
    return (a * b - c) % FIELD_ORDER


def _solve(constraint, values, label):
    """The constraint is linear in the signal that it assigns, so two trials find its value."""
    values[label] = 0
    offset = _error(constraint, values)
    values[label] = 1
    slope = (_error(constraint, values) - offset) % FIELD_ORDER
    return (
        offset if slope == FIELD_ORDER - 1 else -offset * pow(slope, -1, FIELD_ORDER) % FIELD_ORDER
    )
