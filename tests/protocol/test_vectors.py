import itertools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.vectors import VectorFormat


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"length": 0}, "from 1 to 8,388,608"),
        ({"length": 2**23 + 1}, "from 1 to 8,388,608"),
        ({"length": 2**24 + 1, "width": 32}, "from 1 to 16,777,216"),
        ({"length": 2.0}, "an integer, not float"),
        ({"length": True}, "an integer, not bool"),
        ({"width": 16}, "32 or 64"),
        ({"width": 32, "scale": 32}, "from 0 to 31"),
        ({"scale": -1}, "from 0 to 63"),
    ],
)
def test_a_format_outside_the_limits_is_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        VectorFormat(**arguments)


def test_the_largest_format_is_sized_without_overflow():
    assert VectorFormat(np.uint16(65_535), np.uint8(64), 63).size == 524_280


def test_numbers_pack_as_big_endian_twos_complement():
    packed = bytes.fromhex("00000001 ffffffff 80000000 7fffffff")
    assert VectorFormat(4, 32).pack([1, -1, -(2**31), 2**31 - 1]) == packed
    assert VectorFormat(4, 32).unpack(packed) == (1, -1, -(2**31), 2**31 - 1)
    assert VectorFormat(2, 64).unpack(packed) == (2**33 - 1, -(2**63) + 2**31 - 1)


@pytest.mark.parametrize("width", [32, 64])
def test_overflow_is_an_error_and_never_a_wrap(width):
    for number in 2 ** (width - 1), -(2 ** (width - 1)) - 1, np.uint64(2**63), 10**5000:
        with pytest.raises(InputError, match=f"overflows {width} bits"):
            VectorFormat(1, width).pack([number])


@pytest.mark.parametrize(
    ("vector", "complaint"),
    [
        ([1], "length 2, not 1"),
        ([1, 2, 3], "length 2, not 3"),
        (itertools.count(), "at most 65,535"),
        ([1, 2.0], "Number 1 .* not float"),
        ([True, 2], "Number 0 .* not bool"),
        (np.array([True, False]), "not bool"),
        ([[1], [2]], "not list"),
        *((bad, "must be a sequence") for bad in (5, None, "12", b"12", {1, 2}, {1: 1, 2: 2})),
        (np.array(5), "must be a sequence"),
    ],
)
def test_packing_refuses_what_is_no_vector_of_the_format(vector, complaint):
    with pytest.raises(InputError, match=complaint):
        VectorFormat(2).pack(vector)


def test_unpacking_refuses_another_size():
    with pytest.raises(InputError, match="8 bytes, not 7"):
        VectorFormat().unpack(bytes(7))


def test_fixed_point_rounds_to_nearest_and_ties_to_even():
    numbers = [0.3, 0.125, 0.375, -0.125, -0.375, Fraction(1, 3), Decimal("1.4"), np.float32(0.5)]
    assert VectorFormat(8, 32, 2).to_fixed(numbers) == (1, 0, 2, 0, -2, 1, 6, 2)
    assert VectorFormat(2, 32, 2).from_fixed([1, -6]) == (0.25, -1.5)


def test_integers_stay_exact_beyond_a_floats_precision():
    for number in 2**63 - 1, np.int64(2**63 - 1), Decimal(2**63 - 1):
        assert VectorFormat().from_fixed(VectorFormat().to_fixed([number])) == (2**63 - 1,)
    assert VectorFormat(1, 64, 40).to_fixed(np.array([100], np.int8)) == (100 << 40,)


@pytest.mark.parametrize(
    ("number", "complaint"),
    [
        (float("nan"), "must be finite"),
        (float("-inf"), "must be finite"),
        (np.float32("nan"), "must be finite"),
        (Decimal("sNaN"), "must be finite"),
        (Decimal("1e999999999"), "must be finite"),
        (32_768, r"below 2\*\*15"),
        (32_767.999_999, "overflows"),
        (True, "not bool"),
        (np.True_, "not bool"),
        ("1.5", "not str"),
        (1j, "not complex"),
    ],
)
def test_fixed_point_refuses_what_it_cannot_hold(number, complaint):
    with pytest.raises(InputError, match=complaint):
        VectorFormat(1, 32, 16).to_fixed([number])


def test_a_vanishing_decimal_is_zero():
    assert VectorFormat(1, 32, 16).to_fixed([Decimal("1e-999999999")]) == (0,)


def test_a_format_without_a_scale_takes_only_whole_numbers():
    assert VectorFormat().to_fixed([3.0]) == (3,)
    with pytest.raises(InputError, match="not whole"):
        VectorFormat().to_fixed([3.5])
