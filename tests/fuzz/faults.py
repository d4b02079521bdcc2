"""Faults to plant, to show that the fuzzer can find something."""

from typing import NamedTuple
from unittest.mock import patch

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.deployment import deploy
from tests.fuzz import campaign
from tests.fuzz.invariants import Broken
from tools import ROOT
from tools.solidity import compile_contract

SEEDS = range(1, 6)


class Fault(NamedTuple):
    contract: str  # the one that is compiled with it
    file: str
    sound: str
    faulty: str

    def planted(self):
        source = (ROOT / "contracts" / self.file).read_text()
        assert source.count(self.sound) == 1, f"{self.file} must have `{self.sound}` once"
        return {f"contracts/{self.file}": source.replace(self.sound, self.faulty)}


FAULTS = {
    "collecting leaves the debt": Fault("Registry", "Payments.sol", "owed[msg.sender] = 0;", ""),
    "a refused payment reverts": Fault(
        "PublicJobs", "Payments.sol", "owed[recipient] += amount;", "require(amount == 0);"
    ),
    "a pool forgets nullifiers": Fault(
        "RewardPools", "RewardPools.sol", "fresh = !spent[nullifier];", "fresh = true;"
    ),
    "the total misses a level": Fault(
        "Registry", "Registry.sol", "_weights.total(_height)", "_weights.total(1)"
    ),
    "the wrong seat is slashed": Fault(
        "PublicJobs", "Jobs.sol", "slash(job.members[seat]", "slash(job.members[0]"
    ),
    "every contest is upheld": Fault(
        "PrivateJobs", "PrivateJobs.sol", "upheld = key == 0 ||", "upheld = true ||"
    ),
    "a new regID is not logged": Fault(
        "Registry", "Registry.sol", "emit RegIdReplaced(member, regId);", ""
    ),
    "old weights are not kept": Fault(
        "Registry", "Registry.sol", "pendingDraws == 0 ? 0 : jobCount", "0"
    ),
    "a forfeited escrow goes back": Fault("PublicJobs", "PublicJobs.sol", "_escrowLeft(job)", "0"),
    "a window is one block too long": Fault(
        "PublicJobs", "Jobs.sol", "block.number <= deadline,", "block.number <= deadline + 1,"
    ),
}


def hunt(name):
    """The first seed that breaks an invariant, and that invariant; None if the fault survives."""
    return next(catches(name), None)


def catches(name):
    """Each seed that breaks an invariant, and the first that it breaks."""
    fault = FAULTS[name]
    faulty = compile_contract(f"contracts/{fault.contract}.sol", fault.contract, fault.planted())

    def load(contract):
        return faulty if contract == fault.contract else load_contract(contract)

    for seed in SEEDS:
        try:
            with patch.object(deploy, "load_contract", load):
                campaign.run(seed)
        except Broken as broken:
            yield seed, broken.invariant
