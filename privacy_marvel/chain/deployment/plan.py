"""A deployment's contracts and what each constructor gets, for deploying and for checking."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Annotated, Any

from eth_utils.address import to_checksum_address
from pydantic import Field
from web3.types import Nonce
from web3.utils import get_create_address

from privacy_marvel.chain.deployment.beacons import BeaconSettings, Chainlink
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs.settings import Address, Hash
from privacy_marvel.protocol.rules import VERSION
from privacy_marvel.protocol.terms import Parameters
from privacy_marvel.zk import Keys

# Code that runs at the address of PrivateJobs or PublicJobs.
_PRIVATE_PARTS = ("PrivateRequests", "PrivateVerdicts", "PrivateSettlements")
PARTS = (*_PRIVATE_PARTS, "PublicRequests")
# The contracts of one group need each other's addresses, so they take consecutive nonces.
GROUPS = (
    ("Poseidon",),
    ("JobVerifier",),
    ("PoolVerifier",),
    ("Judge",),
    ("Beacon",),
    ("Registry", "RewardPools", *PARTS, "PrivateJobs", "PublicJobs"),
)
NAMES = tuple(name for group in GROUPS for name in group)
# They emit no event and know no other contract of ours, so deployments can have them in common.
SHAREABLE = ("Poseidon", "JobVerifier", "PoolVerifier", "Judge", "Beacon")

_ARTIFACTS = {
    "Poseidon": "PoseidonT3",
    "JobVerifier": "Groth16Verifier",
    "PoolVerifier": "Groth16Verifier",
}


def names_in(version: int) -> tuple[str, ...]:
    return tuple(name for name in NAMES if version > 1 or name not in PARTS)


def artifact_name(name: str, beacon: BeaconSettings) -> str:
    return beacon.artifact if name == "Beacon" else _ARTIFACTS.get(name, name)


class DeploymentError(MarvelError):
    """A deployment cannot be made, or is not what its file says."""


@dataclass(frozen=True)
class Creation:
    """Where a contract is, and the transaction that put it there."""

    address: Address
    transaction: Hash
    block: Annotated[int, Field(ge=0, lt=1 << 63)]


def created_address(sender: str, nonce: int) -> str:
    return get_create_address(to_checksum_address(sender), Nonce(nonce))


@dataclass(frozen=True)
class DeploymentPlan:
    keys: Keys
    parameters: Parameters
    beacon: BeaconSettings
    version: int = VERSION

    def arguments(self, name: str, at: Mapping[str, str]) -> tuple[Any, ...]:
        """`at` has the addresses of this contract's group and of the groups before it."""
        chosen, is_first = self.parameters, self.version == 1
        match name:
            case "JobVerifier":
                return (self.keys.verification_key("job").words,)
            case "PoolVerifier":
                return (self.keys.verification_key("pool").words,)
            case "Beacon":
                fixed_callback = is_first and isinstance(self.beacon, Chainlink)
                return astuple(self.beacon)[: -1 if fixed_callback else None]
            case "Registry":
                wiring = chosen.stake, at["PrivateJobs"], at["PublicJobs"], at["RewardPools"]
                return wiring if is_first else (*wiring, chosen.max_weight, chosen.rest)
            case "RewardPools":
                callers = at["Registry"], at["PrivateJobs"]
                return (*callers, at["PoolVerifier"], at["Poseidon"], chosen.denominations)
            case "Poseidon" | "Judge":
                return ()
        return self._for_jobs(name, at)

    def _for_jobs(self, name: str, at: Mapping[str, str]) -> tuple[Any, ...]:
        chosen = self.parameters
        arguments: list[Any] = [at["Registry"], at["Beacon"], at["Judge"]]
        if self.version > 1:
            arguments.append(chosen.rules(self.version).to_abi())
        if name.endswith("Requests") or self.version == 1:
            arguments.append(chosen.limits_abi())
        if name.startswith("Private"):
            arguments += [at["JobVerifier"], at["Poseidon"], at["RewardPools"], chosen.contest_bond]
        if name == "PrivateJobs" and self.version > 1:
            arguments.append([at[part] for part in _PRIVATE_PARTS])
        if name == "PublicJobs" and self.version > 1:
            arguments.append(at["PublicRequests"])
        return tuple(arguments)
