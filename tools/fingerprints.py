"""Record this release's contracts, so that later releases go on accepting deployments of them."""

import json
from dataclasses import asdict

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.deployment.fingerprints import RELEASED, Fingerprint, released
from tools.solidity import deployable_contracts


def record() -> None:
    current = [Fingerprint.of(load_contract(name)) for name in sorted(deployable_contracts())]
    lines = [f"  {json.dumps(asdict(each))}" for each in dict.fromkeys([*released(), *current])]
    RELEASED.write_text('{"version": 1, "contracts": [\n' + ",\n".join(lines) + "\n]}\n")


if __name__ == "__main__":
    record()
