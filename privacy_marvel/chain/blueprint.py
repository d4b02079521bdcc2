"""A deployment's contracts and what each constructor gets, for deploying and for checking."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any

from privacy_marvel.chain import abi
from privacy_marvel.chain.beacon_settings import BeaconSettings
from privacy_marvel.crypto.field import keccak
from privacy_marvel.protocol.terms import Parameters

if TYPE_CHECKING:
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


def created_address(sender: str, nonce: int) -> str:
    """Where the contract that `sender` creates with this nonce lives."""
    import rlp  # type: ignore[import-untyped]

    return abi.checksummed(keccak(rlp.encode([bytes.fromhex(sender[2:]), nonce]))[12:])


@dataclass(frozen=True)
class Blueprint:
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
