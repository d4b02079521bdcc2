import eth_abi
import pytest
from eth_abi.tools import get_abi_strategy
from eth_utils import to_checksum_address
from hypothesis import given, settings
from hypothesis import strategies as st

from privacy_marvel.chain import abi

STRUCT = [{"type": "uint16"}, {"type": "bytes"}, {"type": "uint256[2]"}]
PARAMETERS = [
    {"type": "int64"},
    {"type": "uint256[2][3]"},
    {"type": "tuple[]", "components": STRUCT},
    {"type": "tuple", "components": [{"type": "bool"}, {"type": "bytes4"}]},
    {"type": "tuple[2]", "components": STRUCT},
    {"type": "string"},
    {"type": "uint32[]"},
]
TYPES = [abi.type_of(parameter) for parameter in PARAMETERS]
seeded = settings(max_examples=30, derandomize=True, database=None, deadline=None)


@seeded
@given(st.tuples(*map(get_abi_strategy, TYPES)))
def test_decoding_agrees_with_eth_abi(values):
    data = abi.encode(PARAMETERS, values)
    assert abi.decoder(PARAMETERS)(data) == eth_abi.decode(TYPES, data)


@seeded
@given(st.binary(min_size=20, max_size=20))
def test_addresses_come_out_checksummed(address):
    decoded = abi.decoder([{"type": "address"}])(bytes(12) + address)
    assert decoded == (to_checksum_address(address),)


@pytest.mark.parametrize("kind", ["bytes", "uint256[]", "bytes[]"])
def test_a_length_beyond_the_data_is_refused_without_allocating(kind):
    with pytest.raises(abi.MalformedData):
        abi.decoder([{"type": kind}])((32).to_bytes(32) + b"\xff" * 32)


@pytest.mark.parametrize("kind", ["uint8", "int8", "address", "bool", "bytes32", "bytes"])
def test_a_short_word_is_refused(kind):
    with pytest.raises(abi.MalformedData):
        abi.decoder([{"type": kind}])(bytes(31))
