import numpy as np
import pytest

from privacy_marvel.federated.models import apply_update, flatten
from privacy_marvel.federated.projection import (
    MOST_STEPS,
    Projection,
    count_coefficients,
    no_steps,
    parts_of,
    with_step,
)
from privacy_marvel.federated.updates import to_grid
from privacy_marvel.protocol.terms import MAX_UNRATED

SIZE = 20_500


def trained(rounds):
    random = np.random.default_rng(0)
    model = [random.normal(size=(100, 200)), random.normal(size=500)]
    history, steps = no_steps(model), random.normal(size=(rounds, SIZE))
    steps[:, 20_000:] /= 1000  # a layer that moves little must not be rounded away
    for step in steps:
        before, model = model, apply_update(model, step)
        history = with_step(history, before, model, MOST_STEPS)
    return model, steps, Projection(model, history)


def share_left(projection, update):
    return np.linalg.norm(projection.split(update)[:SIZE]) / np.linalg.norm(update)


def test_what_anybody_could_know_is_taken_out_and_work_is_left():
    model, steps, projection = trained(MOST_STEPS + 1)
    one_layer = np.where(np.arange(SIZE) < 20_000, 0, steps[-1])

    for replay in (flatten(model), steps[-1], steps[1], steps[1:].sum(axis=0), one_layer):
        assert share_left(projection, replay) < 0.02
    assert share_left(projection, steps[0]) > 0.5  # it has left the history
    assert share_left(projection, np.random.default_rng(1).normal(size=SIZE)) > 0.99


def test_updates_come_back_whole_through_the_fixed_point_format():
    _, steps, projection = trained(3)
    updates = np.random.default_rng(1).normal(size=(2, SIZE)) + [[3], [-1]] * steps[-1]

    sent = np.array([to_grid(projection.split(update)) for update in updates])

    assert sent.shape == (2, SIZE + 2 * 4)
    np.testing.assert_allclose(projection.join(sent), updates, atol=2e-6)


@pytest.mark.parametrize("weight", [0, 1, 1e308])
def test_steps_that_are_zero_or_repeat_and_a_huge_model_do_no_harm(weight):
    steps = np.array([[0] * 4, [1] * 4, [1] * 4, [127, 127, 127, 126]], np.int8)
    projection, update = Projection([np.full(4, float(weight))], steps), np.array([1.0, 2, 3, 4])

    sent = to_grid(projection.split(update))

    np.testing.assert_allclose(projection.join(sent[None])[0], update, atol=1e-5)


def test_a_deep_network_fits_the_unrated_numbers_and_its_large_layers_stay_apart():
    model = [np.zeros(1000), *[np.zeros(3), np.array(0), np.zeros(0)] * 40, np.zeros(2000)]

    parts = parts_of(model)

    assert count_coefficients(model, MOST_STEPS) <= MAX_UNRATED
    assert (parts[0], parts[-1]) == (slice(0, 1000), slice(1160, 3160))
    assert [part.start for part in parts[1:]] == [part.stop for part in parts[:-1]]
