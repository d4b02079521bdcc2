import shutil

import pytest

from privacy_marvel.artifacts import Manifest
from tools import BuildError, contract_artifacts
from tools.solidity import compile_contract

PROBE = """// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;
import {Base} from "./Base.sol";
contract Probe is Base {
    uint256 public immutable born = block.number;
}
"""
BASE = """// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;
contract Base {
    /// @notice {value} is
    /// too large.
    error TooLarge(uint256 value);
    function fail() external pure { revert TooLarge(1); }
}
"""


def build(base=BASE):
    sources = {"contracts/Probe.sol": PROBE, "contracts/Base.sol": base}
    return compile_contract("contracts/Probe.sol", "Probe", sources)


def test_an_artifact_carries_error_sentences_and_the_places_of_immutables():
    probe = build()
    assert probe.notices == {"TooLarge": "{value} is too large."}
    ((start, length),) = probe.immutables
    assert probe.runtime[start : start + length] == bytes(32)


def test_a_change_in_an_import_changes_the_bytecode_and_a_comment_does_not():
    assert build(BASE.replace("TooLarge(1)", "TooLarge(2)")).bytecode != build().bytecode
    assert build(BASE + "// a remark\n").bytecode == build().bytecode


def test_a_compiler_error_names_its_place():
    with pytest.raises(BuildError, match=r"Base\.sol:7"):
        build(BASE.replace("revert", "reverse"))


def test_the_check_fails_on_bytecode_that_its_source_does_not_give(tmp_path, monkeypatch):
    source = {"BlockHashBeacon": "contracts/beacons/BlockHashBeacon.sol"}
    monkeypatch.setattr(contract_artifacts, "deployable_contracts", lambda: source)
    shipped = contract_artifacts.CONTRACTS
    monkeypatch.setattr(contract_artifacts, "CONTRACTS", tmp_path)
    contract_artifacts.build_contracts([])
    contract_artifacts.check_contracts()

    shutil.copy(shipped / "Registry.json", tmp_path / "BlockHashBeacon.json")
    Manifest.record(tmp_path, ["BlockHashBeacon.json"])
    with pytest.raises(BuildError, match="Out of date: BlockHashBeacon"):
        contract_artifacts.check_contracts()
