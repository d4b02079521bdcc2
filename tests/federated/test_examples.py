import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "federated_digits.py"


def python(*arguments, folder):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_the_digits_are_learnt_despite_poison_and_a_contest_agrees(tmp_path):
    options = ("--no-cohort", "--rounds", "2", "--contest", "2", "--json")
    done = python(EXAMPLE, *options, folder=tmp_path)

    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    start, first, second = report["rounds"]
    assert report["accuracy"] == second["accuracy"] >= 0.9
    assert start["poisoner_probability"] == 0.2
    assert second["poisoner_probability"] < first["poisoner_probability"] < 0.2
    assert first["contest_gas"] is None
    assert second["contest_gas"] > 16 * 10 * 650 * 4  # the calldata of ten whole updates alone
    assert (tmp_path / "federated_digits.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_cohort_learns_the_digits_and_pays_no_poisoner(tmp_path):
    done = python(EXAMPLE, "--rounds", "2", "--contest", "2", "--json", folder=tmp_path)

    assert done.returncode == 0, done.stderr
    _, first, second = json.loads(done.stdout)["rounds"]
    assert second["accuracy"] >= 0.9
    assert first["poisoners_paid"] == second["poisoners_paid"] == 0
    assert second["contest_gas"] > 16 * 10 * 650 * 4


@pytest.mark.slow
def test_the_code_in_the_docs_runs(tmp_path):
    page = (ROOT / "docs" / "federated.md").read_text()
    (tmp_path / "page.py").write_text("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))

    done = python("page.py", folder=tmp_path)

    assert done.returncode == 0, done.stderr
    assert done.stdout == "[ 2. -1.]\n"
