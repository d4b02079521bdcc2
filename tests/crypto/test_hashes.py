import subprocess
import sys

import numpy as np
import pytest

from privacy_marvel.crypto import poseidon
from privacy_marvel.crypto.field import FIELD_ORDER, keccak
from privacy_marvel.errors import InputError
from tests.crypto.known import VECTORS


@pytest.mark.parametrize("case", VECTORS["commitments"]["poseidon"])
def test_poseidon_matches_circomlib(case):
    assert poseidon(*map(int, case["inputs"])) == int(case["hash"])


def test_poseidon_takes_numpy_integers():
    assert poseidon(np.int8(1), np.uint64(2**64 - 1)) == poseidon(1, 2**64 - 1)


@pytest.mark.parametrize("bad", [-1, FIELD_ORDER, 1.0, True, "1", None, np.array([1, 2])])
def test_poseidon_refuses_what_is_no_field_element(bad):
    for inputs in (bad, 0), (0, bad):
        with pytest.raises(InputError, match="An input of Poseidon must be"):
            poseidon(*inputs)


def test_keccak_is_the_evms_and_not_sha3():
    assert keccak().hex() == "c5d2460186f7233c927e7db2dcc703c0e500b653ca82273b7bfad8045d85a470"


def test_importing_crypto_and_rating_loads_nothing_slow():
    modules = "privacy_marvel.crypto.envelopes, privacy_marvel.protocol.rating"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"py_ecc", "web3"} & set(loaded)
