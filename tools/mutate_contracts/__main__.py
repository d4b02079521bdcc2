"""Removes checks of the contracts one at a time, and names those that no test misses."""

import argparse
import sys

import pytest

from tools import ROOT
from tools.mutate_contracts.campaign import Campaign
from tools.mutate_contracts.rig import Rig
from tools.mutate_contracts.switches import instrument

_TESTS = ["tests/contracts", "tests/judge", "tests/chain/test_*_beacon.py"]
# Each switch gives other block hashes, and so other draws. Without the IR pipeline, a draw changes
# a repayment by a few gas, and this test would fail for that alone.
_UNFIT = "test_recipients_that_refuse_block_nobody"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.mutate_contracts", description=__doc__)
    parser.add_argument("places", nargs="*", help="such as Registry.sol or Registry.sol:42")
    parser.add_argument(
        "--part",
        nargs=2,
        type=int,
        default=(1, 1),
        metavar=("K", "N"),
        help="take the Kth of N shares of the checks, so that N processes can run at once",
    )
    arguments = parser.parse_args()
    if not 1 <= arguments.part[0] <= arguments.part[1]:
        parser.error("--part needs a K from 1 to N, as in --part 1 2.")
    return arguments


def main() -> None:
    arguments = _arguments()
    paths = sorted((ROOT / "contracts").rglob("*.sol"))
    paths.remove(ROOT / "contracts" / "RelayerDirectory.sol")  # other code has another address
    sources, checks = instrument(
        {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    )
    if wanted := arguments.places:
        checks = {
            number: check
            for number, check in checks.items()
            if any(f"/{name}:" in f"{check.place}:" for name in wanted)
        }
    part, parts = arguments.part
    checks = dict([*checks.items()][part - 1 :: parts])
    if not checks:
        sys.exit("There is no check there. Name a file or a line, as in Registry.sol:42.")

    print(f"Compiling, then tracing the tests, for {len(checks)} checks.", flush=True)
    options = ["-m", "not slow", "-qq", "--tb=no", "-p", "no:cacheprovider", "--disable-warnings"]
    with Rig(sources) as rig:
        campaign = Campaign(rig, checks)
        tests = [str(path) for pattern in _TESTS for path in sorted(ROOT.glob(pattern))]
        pytest.main([*tests, *options, "-k", f"not {_UNFIT}"], plugins=[campaign])
    print(f"{len(checks) - len(campaign.alive)} of {len(checks)} mutants killed")
    sys.exit(bool(campaign.alive))


if __name__ == "__main__":
    main()
