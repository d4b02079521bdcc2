"""Faults to plant, to show that the fuzzer can find something."""

from typing import NamedTuple
from unittest.mock import patch

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.deployment import deploy
from tests.fuzz import campaign
from tests.fuzz.invariants import Broken
from tools import ROOT
from tools.solidity import compile_deployable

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
        "PublicJobs", "jobs/Penalties.sol", "slash(job.members[seat]", "slash(job.members[0]"
    ),
    "every contest is upheld": Fault(
        "PrivateVerdicts", "PrivateVerdicts.sol", "bool upheld =", "bool upheld = true ||"
    ),
    "a new regID is not logged": Fault(
        "Registry", "Registry.sol", "emit RegIdReplaced(member, regId);", ""
    ),
    "old weights are not kept": Fault(
        "Registry", "Registry.sol", "pendingDraws == 0 ? 0 : jobCount", "0"
    ),
    "a forfeited escrow goes back": Fault("PublicJobs", "PublicJobs.sol", "_escrowLeft(job)", "0"),
    "a window is one block too long": Fault(
        "PublicJobs", "jobs/Jobs.sol", "block.number <= deadline,", "block.number <= deadline + 1,"
    ),
    "a slash needs no notice": Fault(
        "PrivateSettlements", "jobs/Penalties.sol", "_checkGraceOver(id);", ""
    ),
    "a tariff pays the ceiling": Fault(
        "PrivateJobs", "PrivateJobs.sol", "_responseTariff(batch.count, size, billed)", "batch.fees"
    ),
    "any tip is repaid": Fault(
        "PublicJobs", "jobs/Fees.sol", "Math.min(tx.gasprice, block.basefee + _tip)", "tx.gasprice"
    ),
    "an excuse is ignored": Fault(
        "Registry", "Registry.sol", "job <= _members[member].excusedAfter", "job < member - member"
    ),
    "a weight has no cap": Fault(
        "Registry", "Registry.sol", "Math.min(old + gain, maxWeight)", "old + gain"
    ),
    "time frees no stake": Fault(
        "Registry", "Registry.sol", "block.number <= record.heldUntil", "true"
    ),
    "a pooled point needs no seat": Fault(
        "Registry",
        "Registry.sol",
        "if (record.pooledSeats == 0 ||",
        "if (++record.pooledSeats == 0 ||",
    ),
    "a later round holds stakes": Fault(
        "Registry", "Registry.sol", "job = ++jobCount;\n        _endJob(job);", "job = ++jobCount;"
    ),
    "a cohort has a round too many": Fault(
        "PrivateRequests", "PrivateRequests.sol", "opened < first.rounds", "opened <= first.rounds"
    ),
    "a true sketch is struck": Fault(
        "Judge", "libraries/Sketches.sol", "require(said != sum", "require(said + 1 != sum"
    ),
    "a contest ignores strikes": Fault(
        "Judge", "Judge.sol", "rating.uploads, rating.struck", "rating.uploads, 0"
    ),
    "unearned rewards go back": Fault(
        "PrivateVerdicts", "jobs/Jobs.sol", "job.terms.inStore == 0 ?", "job.terms.inStore < 4 ?"
    ),
    "a drawn job expires for free": Fault(
        "PrivateJobs", "jobs/Draws.sol", "isDrawn || _hadSeed(job)", "!isDrawn && _hadSeed(job)"
    ),
}


def hunt(name):
    """The first seed that breaks an invariant, and that invariant; None if the fault survives."""
    return next(catches(name), None)


def catches(name):
    """Each seed that breaks an invariant, and the first that it breaks."""
    fault = FAULTS[name]
    faulty = compile_deployable(fault.contract, fault.planted())

    def load(contract):
        return faulty if contract == fault.contract else load_contract(contract)

    for seed in SEEDS:
        try:
            with patch.object(deploy, "load_contract", load):
                campaign.run(seed)
        except Broken as broken:
            yield seed, broken.invariant
