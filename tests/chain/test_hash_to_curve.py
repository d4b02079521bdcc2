"""The recorded drand rounds never take the map's second candidate, so a model covers all three."""

from py_ecc.bls.hash import expand_message_xmd
from py_ecc.bn128 import FQ, add, field_modulus

from privacy_marvel.crypto.field import keccak
from tests.support.drand import EVMNET
from tests.support.local_chain import create
from tools.solidity import compile_contract


class Keccak:
    """As much of hashlib's interface as py_ecc's expander uses."""

    digest_size, block_size = 32, 136

    def __init__(self, data=b""):
        self.digest = lambda: keccak(data)


def root(value, parity):
    """The square root of this parity, if there is one."""
    candidate = value ** ((field_modulus + 1) // 4)
    if candidate * candidate != value:
        return None
    return candidate if candidate.n % 2 == parity else -candidate


def map_to_curve(u):
    """Section 6.6.1 of RFC 9380, with Z = 1: the point, and which candidate gave it."""
    plus, minus = 1 + 4 * u * u, 1 - 4 * u * u
    offset = u * root(FQ(-12), 0) / plus
    candidates = (FQ(-1) / 2 - offset, FQ(-1) / 2 + offset, 1 - (plus / minus) ** 2 * 16 / 3)
    points = [(x, root(x**3 + 3, u.n % 2)) for x in candidates]
    return next((point, index) for index, point in enumerate(points) if point[1] is not None)


def test_the_contract_agrees_with_the_rfcs_formulas_on_every_branch(local):
    name, domain, branches = "HashToCurveHarness", EVMNET["dst"].encode(), set()
    harness = create(local.sender, compile_contract(f"tests/solidity/{name}.sol", name))
    for message in (keccak(bytes([seed])) for seed in range(16)):
        uniform = expand_message_xmd(message, domain, 96, Keccak)
        halves = (FQ(int.from_bytes(half)) for half in (uniform[:48], uniform[48:]))
        points, taken = zip(*map(map_to_curve, halves), strict=True)
        assert harness.read("hash", domain, message) == tuple(c.n for c in add(*points))
        branches.update(taken)
    assert branches == {0, 1, 2}
