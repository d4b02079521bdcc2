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


def test_a_version_1_file_still_loads():
    saved = STATE.resumed_from(VERSION_1)
    assert (saved.rounds, saved.tag) == (4, bytes(range(16)))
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
