"""A deployment's contracts and what each constructor gets, for deploying and for checking."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Annotated, Any

from eth_utils.address import to_checksum_address
from pydantic import Field
from web3.types import Nonce
from web3.utils import get_create_address

from privacy_marvel.chain.deployment.beacons import BeaconSettings
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs.settings import Address, Hash
from privacy_marvel.protocol.terms import Parameters
from privacy_marvel.zk import Keys

# The contracts of one group need each other's addresses, so they take consecutive nonces.
GROUPS = (
    ("Poseidon",),
    ("JobVerifier",),
    ("PoolVerifier",),
    ("Judge",),
    ("Beacon",),
    ("Registry", "RewardPools", "PrivateJobs", "PublicJobs"),
)
NAMES = tuple(name for group in GROUPS for name in group)

_ARTIFACTS = {
    "Poseidon": "PoseidonT3",
    "JobVerifier": "Groth16Verifier",
    "PoolVerifier": "Groth16Verifier",
}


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

    def arguments(self, name: str, at: Mapping[str, str]) -> tuple[Any, ...]:
        """`at` has the addresses of this contract's group and of the groups before it."""
        chosen = self.parameters
        match name:
            case "JobVerifier":
                return (self.keys.verification_key("job").words,)
            case "PoolVerifier":
                return (self.keys.verification_key("pool").words,)
            case "Beacon":
                return astuple(self.beacon)
            case "Registry":
                return chosen.stake, at["PrivateJobs"], at["PublicJobs"], at["RewardPools"]
            case "RewardPools":
                wiring = at["Registry"], at["PrivateJobs"], at["PoolVerifier"], at["Poseidon"]
                return (*wiring, chosen.denominations)
            case "PrivateJobs":
                proofs = at["JobVerifier"], at["Poseidon"], at["RewardPools"]
                return (*self.arguments("PublicJobs", at), *proofs, chosen.contest_bond)
            case "PublicJobs":
                return at["Registry"], at["Beacon"], at["Judge"], chosen.limits_abi()
        return ()
