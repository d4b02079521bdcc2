import numpy as np
import pytest

from privacy_marvel.federated.outliers import without_outliers

HONEST = 0.7 + np.random.default_rng(0).normal(size=(10, 2000))


@pytest.mark.parametrize("factor", [0, 0.01, 5, -5, -1])
def test_idle_scaled_and_reversed_updates_are_left_out(factor):
    updates = np.vstack([factor * HONEST[:3], HONEST[3:]])
    np.testing.assert_array_equal(without_outliers(updates), HONEST[3:])


def test_updates_that_pull_apart_are_all_kept():
    unlike = HONEST - HONEST.mean(axis=0)
    np.testing.assert_array_equal(without_outliers(unlike), unlike)


def test_a_long_update_is_shortened():
    kept = without_outliers(np.array([[2.0, 0], [2, 0], [2, 0], [3, 4]]))
    np.testing.assert_allclose(kept, [[2, 0], [2, 0], [2, 0], [1.8, 2.4]])


def test_a_minority_cannot_move_a_model_that_has_converged():
    assert without_outliers(np.array([[0.0], [0], [9]])).tolist() == [[0], [0]]
