"""A pytest plugin that runs the collected tests many times over, with one check removed."""

import json
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import cast

import pytest
from _pytest.runner import runtestprotocol
from filelock import FileLock

from privacy_marvel.inputs import write_atomically
from privacy_marvel.toolchain import cache_directory
from tools.mutate_contracts.rig import Rig
from tools.mutate_contracts.switches import NONE_REMOVED, TRACING, Check

_CONSOLE_LAG = 0.02
_LIKELIEST = 3


class Campaign:
    def __init__(self, rig: Rig, checks: Mapping[int, Check]) -> None:
        self._rig, self._checks = rig, checks
        self._switch = NONE_REMOVED
        self._witnesses: dict[int, list[pytest.Item]] = defaultdict(list)
        self._seconds: dict[pytest.Item, float] = {}
        # Earlier killers go first, so a stale file costs time and nothing else.
        self._hints_file = cache_directory() / "contract-mutants.json"
        self._hints = self._read_hints()
        self.alive = set(checks)

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Failed("The tests cannot be collected.")
        for test in session.items:
            hinted = [n for n in self.alive if self._is_hinted(n, test)]
            self._try(test, hinted)
        for test in session.items if self.alive else ():
            self._trace(test)

        likeliest = {n: sorted(self._witnesses[n], key=self._cost)[:_LIKELIEST] for n in self.alive}
        for test in session.items:
            self._try(test, [number for number in likeliest if test in likeliest[number]])
        if self.alive:
            print("Trying all other tests on:", *map(self._place, sorted(self.alive)), flush=True)
        for test in session.items:
            reached = [number for number in self.alive if test in self._witnesses[number]]
            self._try(test, [number for number in reached if test not in likeliest[number]])
        # A check that acts once gas has run out cannot report that, so it has no witness.
        for test in session.items:
            self._try(test, [n for n in self.alive if _is_named_after(test, self._place(n))])
        for number in sorted(self.alive):
            self._show(number, f"SURVIVED the {len(self._witnesses[number])} tests that trip it")
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_call(self) -> None:
        self._rig.set_switch(self._switch, mine=True)

    def _trace(self, test: pytest.Item) -> None:
        self._passes(test, TRACING)
        time.sleep(_CONSOLE_LAG)
        for number in self._rig.checks_that_acted():
            self._witnesses[number].append(test)

    def _try(self, test: pytest.Item, numbers: Iterable[int]) -> None:
        """A test kills a mutant if it fails without the check, and then passes with it."""
        failed = [
            n for n in numbers if n in self.alive and not self._passes(test, NONE_REMOVED + n)
        ]
        if failed and not self._passes(test, NONE_REMOVED):
            print(f"{test.nodeid} fails with every switch in place, so it kills none.", flush=True)
            return
        for number in sorted(failed):
            self.alive.remove(number)
            self._show(number, test.nodeid)
            self._add_hint(self._key(number), test.nodeid)

    def _read_hints(self) -> dict[str, list[str]]:
        return json.loads(self._hints_file.read_text()) if self._hints_file.exists() else {}

    def _add_hint(self, key: str, killer: str) -> None:
        """Another part of the campaign may be writing too."""
        with FileLock(self._hints_file.with_suffix(".lock")):
            hints = self._read_hints()
            hints[key] = sorted({killer, *hints.get(key, [])})
            write_atomically(self._hints_file, json.dumps(hints))

    def _passes(self, test: pytest.Item, switch: int) -> bool:
        """Fixtures are built with every check in place, and those of the test's module are kept."""
        module = cast("pytest.Item", test.parent)
        test.session._setupstate.teardown_exact(module)
        self._switch = switch
        reports = runtestprotocol(test, log=False, nextitem=module)
        self._rig.set_switch(NONE_REMOVED, mine=False)
        self._seconds[test] = sum(report.duration for report in reports if report.when == "call")
        return all(report.passed for report in reports)

    def _is_hinted(self, number: int, test: pytest.Item) -> bool:
        return any(name in test.nodeid for name in self._hints.get(self._key(number), []))

    def _cost(self, test: pytest.Item) -> tuple[bool, float]:
        """Real proofs make a module's fixtures dear."""
        return test.path.name.startswith("test_real"), self._seconds[test]

    def _key(self, number: int) -> str:
        return self._checks[number].key

    def _place(self, number: int) -> str:
        return self._checks[number].place

    def _show(self, number: int, outcome: str) -> None:
        print(*self._checks[number], f"\n    {outcome}", flush=True)


def _is_named_after(test: pytest.Item, place: str) -> bool:
    """As test_drand_beacon.py is after DrandBeacon.sol."""
    stem = test.path.stem.removeprefix("test_").replace("_", "")
    return f"/{stem}.sol:" in place.lower()
