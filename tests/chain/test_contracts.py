import re

import pytest

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.node import NodeError, RpcError
from privacy_marvel.crypto.field import keccak
from privacy_marvel.errors import InputError
from tools.solidity import deployable_contracts

TOO_LATE = "0x" + keccak(b"TooLate(uint256)")[:4].hex() + f"{9:064x}"


def test_a_read_gives_one_value_bare_and_several_as_a_tuple(local, counter):
    receipt = local.sender.send(counter.call("bump"))
    assert [counter.read("count", block=receipt.block - back) for back in (1, 0)] == [0, 1]
    assert counter.read("pair", 7, sender=local.sender.address) == (7, local.sender.address)


@pytest.mark.parametrize("call", [("pair", 256), ("pair", "7"), ("pair",), ("absent",)])
def test_arguments_that_do_not_fit_are_refused(counter, call):
    with pytest.raises(InputError, match=call[0]):
        counter.call(*call)


def test_reading_an_empty_address_names_the_contract(local):
    with pytest.raises(NodeError, match="There is no Registry at"):
        Contract(local.node, "Registry", "0x" + "11" * 20).read("stake")


def test_a_revert_is_a_typed_exception_that_reads_as_its_sentence(local):
    registry, stake = local.deployment.contract(local.node, "Registry"), 10**17
    with pytest.raises(reverts.WrongStake) as failure:
        local.sender.send(registry.call("register", 1, (1, 2), value=5))
    assert isinstance(failure.value, reverts.Reverted)
    assert (failure.value.name, failure.value.values) == ("WrongStake", {"sent": 5, "stake": stake})
    assert str(failure.value) == registry.artifact.notices["WrongStake"].format(sent=5, stake=stake)


@pytest.mark.parametrize(
    ("call", "sentence"),
    [
        (("unlisted",), "unknown error, 0x"),
        (("silent",), "no reason"),
        (("burn", 1 << 200), "code 17"),
    ],
)
def test_reverts_that_are_not_ours_are_described(local, counter, call, sentence):
    for attempt in (lambda: counter.read(*call), lambda: local.sender.send(counter.call(*call))):
        with pytest.raises(reverts.Reverted, match=sentence):
            attempt()


@pytest.mark.parametrize(
    "data",
    [TOO_LATE, f"Reverted {TOO_LATE}", {"data": TOO_LATE}, {"originalError": {"data": TOO_LATE}}],
)
def test_revert_data_is_found_however_a_provider_wraps_it(data):
    found = reverts.from_rpc(RpcError("", -32000, "VM execution error", data))
    assert (type(found), found.values) == (reverts.TooLate, {"deadline": 9})


def test_truncated_revert_data_is_an_unknown_error():
    assert "unknown error" in str(reverts.from_data(bytes.fromhex(TOO_LATE[2:-2])))


def test_a_mistyped_error_name_is_no_class():
    with pytest.raises(AttributeError, match="TooLait"):
        _ = reverts.TooLait


def test_each_error_has_one_sentence_that_names_only_its_own_values():
    sentences = {}
    for artifact in map(load_contract, deployable_contracts()):
        for error in (entry for entry in artifact.abi if entry["type"] == "error"):
            sentence = artifact.notices.get(error["name"], "")
            assert set(re.findall(r"\{(\w+)\}", sentence)) <= {p["name"] for p in error["inputs"]}
            assert sentences.setdefault(error["name"], sentence) == sentence
    assert sentences["TooLate"]
