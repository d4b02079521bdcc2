import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.federated import read_model
from privacy_marvel.federated.checkpoint import Checkpoint, exclusive
from tests.federated.support import assert_same, small_model

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "v1" / "training.json"
STATE = Checkpoint("1:0xRegistry", "0xRequester", "learn", small_model())


@pytest.fixture
def path(tmp_path):
    STATE.save(tmp_path / "run.json")
    return tmp_path / "run.json"


def test_a_model_comes_back_bit_for_bit(path):
    numbers = np.random.default_rng(0).normal(size=(3, 5)) * 100
    model = [numbers.astype(kind) for kind in ("float16", "float32", "float64", "int16", "bool")]
    model += [np.empty((0, 2)), np.array(5e-324)]

    replace(STATE, model=model).save(path)

    assert_same(read_model(path), model)
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_million_parameters_come_back_with_their_names_steps_and_strategy(path):
    random = np.random.default_rng(0)
    model = [random.normal(size=(1000, 1000)).astype(np.float32), np.array(7), np.empty((0, 2))]
    steps = random.integers(-127, 128, (2, 1_000_001), np.int8)
    strategy = {"state": {"m_t": ["array", model[0] * 2]}}

    replace(STATE, model=model, names=("w", "n", "e"), steps=steps, strategy=strategy).save(path)

    saved = Checkpoint.load(path)
    assert_same([*saved.model, saved.steps], [*model, steps])
    assert_same(saved.strategy["state"]["m_t"][1:], [model[0] * 2])
    assert list(read_model(path)) == ["w", "n", "e"]
    assert path.stat().st_size < 10_001_000


@pytest.mark.parametrize(
    "spoil", [lambda data: data[:-1], lambda data: data[:-1] + b"\1", lambda data: data[:99]]
)
def test_a_file_of_version_2_that_is_cut_short_or_altered_is_refused(path, spoil):
    replace(STATE, cohort=1).save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        read_model(path)


def test_a_model_with_other_names_is_refused(path):
    replace(STATE, names=("a", "b", "c")).save(path)
    with pytest.raises(InputError, match="other names"):
        replace(STATE, names=("a", "c", "b")).resumed_from(path)


def test_a_version_1_file_still_loads():
    saved = STATE.resumed_from(VERSION_1)
    assert (saved.rounds, saved.tag) == (4, bytes(range(16)))
    assert_same(saved.model, small_model())


def test_a_cohorts_file_that_is_all_json_still_loads(path):
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | {"version": 2, "cohort": 5}))
    saved = STATE.resumed_from(path)
    assert (saved.rounds, saved.cohort) == (4, 5)
    assert_same(saved.model, small_model())


def test_a_failed_write_leaves_the_last_round(path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="no space"):
        STATE.after_round(small_model()).save(path)

    assert Checkpoint.load(path).rounds == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": None}, "not a training checkpoint"),
        ({"version": 3}, "in version 3"),
        ({"version": 2}, "cohort"),
        ({"rounds": -1}, "negative"),
        ({"tag": "0x"}, "tag"),
        ({"model": [1]}, "damaged"),
        ({"model": [{"dtype": "float32", "shape": [2], "values": [1]}]}, "damaged"),
        ({"model": [{"dtype": "U999999999", "shape": [1], "values": [1]}]}, "damaged"),
        ({"model": [{"dtype": "float32", "shape": [1], "values": [None]}]}, "NaN"),
        ({"model": [{"dtype": "float32", "shape": [1], "values": [1]}]}, "1 arrays, where 3"),
        ({"deployment": "5:0xOther"}, "belongs to the deployment 5:0xOther"),
        ({"requester": "0xOther"}, "belongs to the requester 0xOther"),
        ({"task": "other"}, "belongs to the task other"),
    ],
)
def test_a_damaged_or_foreign_checkpoint_is_refused(path, change, cause):
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        STATE.resumed_from(path)


def test_a_checkpoint_serves_one_run_at_a_time(path):
    with exclusive(path), pytest.raises(InputError, match="Another run"), exclusive(path):
        pass
