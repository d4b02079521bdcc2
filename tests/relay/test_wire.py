import contextlib
import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError
from privacy_marvel.relay import wire
from tests.support.sample_messages import ALL, CLAIM, PAYOUT, RELEASE, RESPONSE, REWARD


def altered(message, **fields):
    return json.dumps(json.loads(wire.encode(message)) | fields).encode()


@pytest.mark.parametrize("message", ALL, ids=wire.kind_of)
def test_a_message_survives_the_round_trip(message):
    assert wire.decode(wire.encode(message)) == message


def test_the_size_of_a_response_does_not_depend_on_its_values():
    large = replace(RESPONSE, nullifier=FIELD_ORDER - 1, reg_id=0, proof=(2**256 - 1,) * 8)
    assert len(wire.encode(large)) == len(wire.encode(RESPONSE))


def test_the_largest_message_fits_the_body_limit():
    largest = replace(RESPONSE, ciphertext=bytes(wire.MAX_CIPHERTEXT), fee=2**96 - 1)
    assert len(wire.encode(largest)) <= wire.MAX_BODY


def test_another_proof_gives_the_same_id():
    assert wire.message_id(replace(RESPONSE, proof=(9,) * 8)) == wire.message_id(RESPONSE)


def test_other_content_gives_another_id_for_the_same_nullifier():
    for one, other in ((RESPONSE, replace(RESPONSE, fee=1)), (CLAIM, RELEASE)):
        assert wire.message_id(one) != wire.message_id(other)
        assert wire.spend_id(one) == wire.spend_id(other)


def test_equal_content_with_another_nullifier_gives_another_id():
    assert wire.message_id(replace(REWARD, nullifier=1)) != wire.message_id(REWARD)


def test_an_address_in_lower_case_comes_back_with_its_checksum():
    address = "0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359"  # from EIP-55
    assert wire.decode(altered(CLAIM, payout=address.lower())).payout == address


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("nullifier", f"{FIELD_ORDER:#066x}"),
        ("nullifier", 5),
        ("reg_id", "0x1"),
        ("fee", str(2**96)),
        ("fee", "-1"),
        ("fee", "1\n"),
        ("fee", "\u0661"),
        ("job", True),
        ("job", 2**53),
        ("seat", 256),
        ("payout", PAYOUT + "0"),
        ("proof", []),
        ("signature", "0x0"),
        ("signature", "0x" + "00" * 1025),
        ("surprise", 1),
    ],
)
def test_a_bad_field_is_refused_by_name(field, value):
    with pytest.raises(InputError, match=f"claim.{field}"):
        wire.decode(altered(CLAIM, **{field: value}))


@pytest.mark.parametrize("data", [b"", b"[]", b"\xff", b"[" * 100_000, b'{"kind": "\\u001b[2J"}'])
def test_anything_else_is_refused_in_a_printable_sentence(data):
    with pytest.raises(InputError) as caught:
        wire.decode(data)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 400


def test_a_message_without_a_proof_cannot_be_sent():
    with pytest.raises(InputError, match="proof"):
        wire.encode(replace(RESPONSE, proof=()))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from(ALL), st.integers(0, 2000), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_message_is_refused_or_encodes_again(message, at, insert, cut):
    data = wire.encode(message)
    at %= len(data)
    decoded = message
    with contextlib.suppress(InputError):
        decoded = wire.decode(data[:at] + insert + data[at + cut :])
    assert wire.decode(wire.encode(decoded)) == decoded
