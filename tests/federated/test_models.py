import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.federated.models import apply_update, as_model, flatten
from tests.federated.support import assert_same


def test_an_update_keeps_every_shape_and_dtype():
    model = as_model(
        [
            np.asfortranarray(np.arange(6, dtype=np.float32).reshape(2, 3)),
            np.float64(0.5),
            np.empty((0, 4), np.float16),
            np.array([1, 2], np.int32),
            np.array([False]),
        ]
    )
    update = np.array([0, 10, 20, 30, 40, 50, 0.25, 0.4, 0.6, 1])

    assert_same(
        apply_update(model, update),
        [
            np.array([[0, 11, 22], [33, 44, 55]], np.float32),
            np.array(0.75),
            np.empty((0, 4), np.float16),
            np.array([1, 3], np.int32),
            np.array([True]),
        ],
    )


def test_a_sum_beyond_its_dtype_stops_at_the_edge():
    model = [np.array([65000], np.float16), np.array([250, 3], np.uint8)]

    updated = apply_update(model, np.array([2000.0, 10, -10]))

    assert flatten(updated).tolist() == [65504, 255, 0]


def test_a_model_is_copied():
    array = np.zeros(2)
    (copy,) = as_model([array])
    array += 1
    assert copy.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (np.zeros((2, 2)), "list of NumPy arrays, not ndarray"),
        ({"weights": np.zeros(2)}, "list of NumPy arrays, not dict"),
        ([], "no parameters"),
        ([np.zeros(0)], "no parameters"),
        ([np.zeros(1), [1.0]], "array 1 must be a NumPy array"),
        ([np.zeros(1, complex)], "not complex128"),
        ([np.array(["1"])], "floats, integers or booleans"),
        ([np.array([np.nan])], "NaN or infinity"),
        ([np.array([-np.inf])], "NaN or infinity"),
        ([np.array([-(2**63)])], r"beyond 2\*\*53"),
    ],
)
def test_what_is_no_model_is_refused(model, cause):
    with pytest.raises(InputError, match=cause):
        as_model(model)
