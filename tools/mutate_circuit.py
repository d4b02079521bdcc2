"""Remove each constraint of our circuit in turn, and demand that a forged witness gets through."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tools import ROOT
from tools.circom import circuit_sources

_TESTS = "tests/zk/test_forged_witnesses.py"
_ANONYMOUS_COMPONENT = re.compile(r"(?P<signal>.*)<== (?P<component>[A-Z]\w*\(.*\)\(.*\));")
_FORGERY_ACCEPTED = re.compile(r"^FAILED \S+::(\w+_refused.*) - .*assert not True", re.MULTILINE)


class Mutant(NamedTuple):
    place: str
    constraint: str
    sources: dict[str, str]


def mutants(sources: Mapping[str, str]) -> Iterator[Mutant]:
    for name, text in sorted(sources.items()):
        lines = text.splitlines()
        for index, line in enumerate(lines):
            code = line.partition("//")[0].strip()
            if re.search("===|<==|==>", code):
                mutated = "\n".join([*lines[:index], _unconstrained(code), *lines[index + 1 :]])
                yield Mutant(f"{name}:{index + 1}", code, {**sources, name: mutated})


def _unconstrained(code: str) -> str:
    """The same signals and components as in `code`, with nothing to tie them together."""
    if "===" in code:
        return ""
    if match := _ANONYMOUS_COMPONENT.fullmatch(code):
        shape = (
            "".join(re.findall(r"\[\d+\]", match["signal"])) if code.startswith("signal") else ""
        )
        return f"var blank{shape}; {match['signal']}<-- blank; _ <== {match['component']};"
    return code.replace("<==", "<--").replace("==>", "-->")


def killer(sources: Mapping[str, str]) -> str | None:
    """The first test whose forgery these sources accept. Any other failure is no kill."""
    with tempfile.TemporaryDirectory() as directory:
        for name, text in sources.items():
            Path(directory, name).write_text(text, encoding="utf-8")
        run = subprocess.run(
            [sys.executable, "-m", "pytest", _TESTS, "-x", "-m", "not slow", "--tb=short"],
            cwd=ROOT,
            env=os.environ | {"MUTANT_CIRCUIT": directory, "COLUMNS": "300"},
            capture_output=True,
            text=True,
            check=False,
        )
    if run.returncode == 0:
        return None
    if failed := _FORGERY_ACCEPTED.search(run.stdout):
        return failed[1]
    sys.exit(f"The tests broke for a reason other than a forgery:\n{run.stdout}{run.stderr}")


def main() -> None:
    sources = circuit_sources()
    if test := killer(sources):
        sys.exit(f"{test} fails before any mutation.")
    outcomes = []
    for mutant in mutants(sources):
        outcomes.append(killer(mutant.sources))
        print(f"{mutant.place}  {mutant.constraint}\n    {outcomes[-1] or 'SURVIVED'}", flush=True)
    print(f"{len(outcomes) - outcomes.count(None)} of {len(outcomes)} mutants killed")
    sys.exit(None in outcomes)


if __name__ == "__main__":
    main()
