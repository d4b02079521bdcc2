"""Measure gas and speed. Exits with 1, and names it, if a target is missed.

The sections from proving on are timed, and need an idle machine.
"""

import argparse
import os
import sys

from benchmarks.sections import SECTIONS


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    known = ", ".join(SECTIONS)
    parser.add_argument("sections", nargs="*", help=f"any of {known}; all by default")
    names = parser.parse_args(argv).sections or list(SECTIONS)
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {known}")

    missed = []
    for name in names:
        load = f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores"
        print(f"## {name} ({load})\n", flush=True)
        report = SECTIONS[name]()
        for text in report.tables:
            print(text, end="\n\n")
        for target in report.targets:
            print(f"{'met' if target.met else 'MISSED':<8}{target.name}: {target.found}")
        print(flush=True)
        missed += [target for target in report.targets if not target.met]
    for target in missed:
        print(f"Missed: {target.name}: {target.found}", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
