import numpy as np

from privacy_marvel.federated.rounds import round_task
from privacy_marvel.tasks import Task


def small_model():
    return [np.zeros((2, 3), np.float32), np.ones(2, np.float16), np.array(7, np.int64)]


def shift(amount):
    return lambda model, _config: [array + amount for array in model]


def as_sent(model, config=None):
    """A round as a computer reads it from the chain."""
    task = round_task("learn", model, config or {}, bytes(16))
    return Task.decode(task.encode(), task.format)


def arguments(model, config=None, steps=None, number=1):
    """Of a round in version 2."""
    return {"version": 2, "model": model, "config": config or {}, "number": number, "steps": steps}


def assert_same(model, expected):
    for array, wanted in zip(model, expected, strict=True):
        np.testing.assert_array_equal(array, wanted, strict=True)
