"""The README's first job and each tutorial, word for word, from an empty folder."""

import json
import re

import pytest

from tests.docs.pages import blocks, run_shell

pytestmark = pytest.mark.slow

PASSWORDS = {"PRIVACY_MARVEL_PASSWORD": "practice", "MARVEL_RELAYER_PASSWORD": "practice"}


def follow(role, folder, *more):
    script = [*blocks(f"docs/tutorials/{role}.md", "sh"), *more]
    return run_shell("\n".join(script), folder, **PASSWORDS)


def values(name, shown):
    return re.findall(rf"^{name}  +(.*?) *$", shown, re.MULTILINE)


def test_a_first_job_takes_two_commands_and_ends_on_its_cost_and_result(tmp_path):
    _, first_job = blocks("README.md", "sh")
    assert (len(first_job.splitlines()), [first_job]) == (2, blocks("docs/devnet.md", "sh"))
    *_, cost, result = run_shell(first_job, tmp_path).splitlines()
    assert (cost.split()[0], result.split()) == ("cost", ["result", "168"])


def test_a_requester_buys_a_task_a_program_and_a_map(tmp_path):
    again = blocks("docs/tutorials/requester.md", "sh")[-1]
    shown = follow("requester", tmp_path, again, "privacy-marvel job list")
    assert values("result", shown) == ["78498", "101250225000", "101250225000"]
    assert (tmp_path / "numbers.txt").stat().st_size > 3_000_000
    assert (tmp_path / "primes.csv").read_text().split()[-1] == "10000,1229,ok,3"
    assert re.findall(r"^(\d) +(?:closed|ended)", shown, re.MULTILINE) == ["1", "2", "3"]


def test_a_computer_earns_sends_its_earnings_away_and_leaves(tmp_path):
    shown = follow("computer", tmp_path)
    assert values("earned", shown)[:2] == ["0 ether", "0.01 ether from jobs"]
    *_, staked, friends, free = (float(value.split()[0]) for value in values("balance", shown))
    assert (friends, free - staked) == (0.01, pytest.approx(0.09, abs=0.002))


def test_a_relayer_is_found_chosen_and_paid(tmp_path):
    shown = follow("relayer", tmp_path, "privacy-marvel relayers list --json > relayers.json")
    assert "http://127.0.0.1:8600" in shown
    found = json.loads((tmp_path / "relayers.json").read_text())["relayers"]
    (mine,) = (each for each in found if each["announced_urls"])
    assert (mine["messages"] > 0, mine["jobs"], mine["listed_urls"]) == (True, 1, [])
