import pytest
from eth_utils import to_checksum_address

from privacy_marvel.chain import abi

ADDRESS = to_checksum_address("ab" * 20)


def test_addresses_come_out_checksummed_at_any_depth():
    struct = [{"name": "who", "type": "address[]"}, {"name": "count", "type": "uint8"}]
    parameters = [
        {"name": "", "type": "address"},
        {"name": "all", "type": "tuple", "components": struct},
    ]
    data = abi.encode("f", parameters, [ADDRESS.lower(), ([ADDRESS.lower()], 7)])
    assert abi.decode(parameters, data) == {"_0": ADDRESS, "all": ((ADDRESS,), 7)}


@pytest.mark.parametrize("kind", ["bytes", "string", "uint256[]", "bytes[]"])
@pytest.mark.parametrize("length", [1 << 40, (1 << 256) - 1])
def test_a_length_beyond_the_data_is_refused_without_allocating(kind, length):
    with pytest.raises(abi.MalformedData):
        abi.decode([{"name": "", "type": kind}], (32).to_bytes(32) + length.to_bytes(32))


@pytest.mark.parametrize("kind", ["uint8", "int8", "address", "bool", "bytes32", "bytes"])
def test_a_short_word_is_refused(kind):
    with pytest.raises(abi.MalformedData):
        abi.decode([{"name": "", "type": kind}], bytes(31))
