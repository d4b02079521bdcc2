from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    format_amount,
    format_deadline,
    parse_address,
    parse_amount,
    parse_hex,
    parse_share,
    parse_size,
    rounded_amount,
)

EIP_55 = [
    "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed",
    "0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359",
]


@pytest.mark.parametrize(
    ("amount", "wei"),
    [
        ("0.01 ether", 10**16),
        (" 3\u00a0GWEI ", 3 * 10**9),
        (".5eth", 5 * 10**17),
        ("1_000 wei", 1000),
        ("1e-3 ether", 10**15),
        ("123456789012.000000000000000001 ether", 123456789012 * 10**18 + 1),
        ("0", 0),
        (7, 7),
    ],
)
def test_amount_is_read_exactly(amount, wei):
    assert parse_amount(amount) == wei


@pytest.mark.parametrize(
    ("amount", "cause"),
    [
        ("1", "no unit"),
        ("0.5", "no unit"),
        (0.5, "not an exact amount"),
        (True, "not an exact amount"),
        ("1,000 ether", "comma"),
        ("1 000 ether", "not an amount"),
        ("-1 ether", "not an amount"),
        ("1e999999999 wei", "not an amount"),
        ("0.5 wei", "whole number of wei"),
        ("1 ethr", "Did you mean 'ether'"),
        ("1e99 ether", "between 0 and"),
        (-1, "between 0 and"),
        pytest.param(1 << 20_000, "between 0 and", id="huge"),
    ],
)
def test_ambiguous_or_impossible_amount_is_refused(amount, cause):
    with pytest.raises(InputError, match=cause):
        parse_amount(amount)


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**20) | st.integers(0, 2**256 - 1))
def test_formatted_amount_reads_back(wei):
    assert parse_amount(format_amount(wei)) == wei


def test_amount_is_shown_in_a_fitting_unit():
    shown = [format_amount(wei) for wei in (0, 500, 30 * 10**9, 10**16, -(10**19))]
    assert shown == ["0 ether", "500 wei", "30 gwei", "0.01 ether", "-10 ether"]


@pytest.mark.parametrize("share", ["0.25", "25%", " 25 % ", "1/4", ".25"])
def test_share_is_read_in_any_usual_form(share):
    assert parse_share(share) == Fraction(1, 4)


@pytest.mark.parametrize("share", ["25", "0,25", "-0.1", "1/0", "nan", ""])
def test_doubtful_share_is_refused(share):
    with pytest.raises(InputError, match="not a share"):
        parse_share(share)


@pytest.mark.parametrize("address", EIP_55)
def test_address_in_one_case_gets_its_checksum(address):
    forms = [address, address.lower(), address.upper(), f" {address[2:]}\n"]
    assert {parse_address(form) for form in forms} == {address}


def test_bad_checksum_is_named():
    with pytest.raises(InputError, match="bad checksum"):
        parse_address(EIP_55[0].replace("aA", "aa"))


@pytest.mark.parametrize("parse", [parse_address, lambda text: parse_hex(text, size=20)])
@pytest.mark.parametrize("key", ["0x" + "ab" * 32, "0x" + "ab" * 19 + "zz"])
def test_key_pasted_in_the_wrong_place_is_not_echoed(parse, key):
    with pytest.raises(InputError) as refusal:
        parse(key)
    assert "abab" not in str(refusal.value)


def test_hex_is_read_with_or_without_its_prefix():
    assert parse_hex(" 0XAb01 ") == parse_hex("ab 01") == b"\xab\x01"


@pytest.mark.parametrize(
    ("wei", "shown"),
    [
        (0, "0 ether"),
        (123_456, "123456 wei"),
        (1_234_567, "0.001235 gwei"),
        (123_456_789_012_345_678, "0.1235 ether"),
        (12_345_678 * 10**15, "12346 ether"),
        (-99_999 * 10**13, "-1 ether"),
    ],
)
def test_amounts_are_rounded_for_people(wei, shown):
    assert rounded_amount(wei) == shown


def test_sizes_need_a_unit():
    sizes = [parse_size(text) for text in ("512 MiB", "1.5gib", " 2 GB", "64M")]
    assert sizes == [512 << 20, 3 << 29, 2 * 10**9, 64 << 20]
    for text in ("512", "1,5 GiB", "-1 MiB", "lots"):
        with pytest.raises(InputError, match="is not a size"):
            parse_size(text)


def test_a_deadline_is_given_in_time_as_well_as_blocks():
    assert format_deadline(159, 100, 12) == "block 159 (in about 12 min)"
    assert format_deadline(100, 100, 2) == "block 100 (in about 2 s)"
    assert format_deadline(1149, 100, 12) == "block 1149 (in about 3.5 h)"
    assert format_deadline(14_499, 100, 12) == "block 14499 (in about 2 days)"
    assert format_deadline(99, 100, 12) == "block 99"
