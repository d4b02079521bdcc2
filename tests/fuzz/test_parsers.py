import re
import subprocess
from pathlib import Path

import pytest

from tests.fuzz.parsers import Parsers, sound_inputs
from tools.fuzz import run_atheris

SOUND = sound_inputs()


@pytest.fixture(scope="module")
def parsers():
    with Parsers.start() as running:
        yield running


@pytest.mark.parametrize("name", SOUND)
def test_a_parser_takes_its_sound_input_and_refuses_half_of_it(parsers, name):
    label, data = name.encode() + b"\n", SOUND[name][0]
    assert parsers.run(label + data)
    assert not parsers.run(label + data[: len(data) // 2])


def test_inputs_that_once_broke_a_parser_are_refused(parsers):
    inputs = sorted(Path(__file__).with_name("inputs").iterdir())
    assert {path.name: parsers.run(path.read_bytes()) for path in inputs} == {
        path.name: False for path in inputs
    }


@pytest.mark.slow
def test_a_short_run_of_atheris_breaks_no_parser():
    done = run_atheris(seed=1, runs=8000, stdout=subprocess.PIPE)

    assert done.returncode == 0, done.stderr
    refusals = dict(re.findall(r"^(\w+) +[\d,]+ +([\d,]+)$", done.stdout, re.MULTILINE))
    assert refusals.keys() == SOUND.keys()
    assert "0" not in refusals.values()
