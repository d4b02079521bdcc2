"""Usage: python -m tools.mutate_contracts [Registry.sol | Registry.sol:42 ...]"""

import sys

import pytest

from tools import ROOT
from tools.mutate_contracts.campaign import Campaign
from tools.mutate_contracts.rig import Rig
from tools.mutate_contracts.switches import instrument

_TESTS = ["tests/contracts", "tests/judge", "tests/chain/test_*_beacon.py"]


def main() -> None:
    paths = sorted((ROOT / "contracts").rglob("*.sol"))
    sources, checks = instrument(
        {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    )
    if wanted := sys.argv[1:]:
        checks = {
            number: check
            for number, check in checks.items()
            if any(f"/{name}:" in f"{check.place}:" for name in wanted)
        }
    if not checks:
        sys.exit(f"There is no check there.\n{__doc__}")

    print(f"Compiling, then tracing the tests, for {len(checks)} checks.", flush=True)
    options = ["-m", "not slow", "-qq", "--tb=no", "-p", "no:cacheprovider", "--disable-warnings"]
    with Rig(sources) as rig:
        campaign = Campaign(rig, checks)
        tests = [str(path) for pattern in _TESTS for path in sorted(ROOT.glob(pattern))]
        pytest.main([*tests, *options], plugins=[campaign])
    print(f"{len(checks) - len(campaign.alive)} of {len(checks)} mutants killed")
    sys.exit(bool(campaign.alive))


if __name__ == "__main__":
    main()
