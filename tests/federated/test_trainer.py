import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer
from privacy_marvel.federated.updates import LARGEST, SCALE
from privacy_marvel.tasks import Runner, Task, TaskFailed
from tests.federated.support import arguments, as_sent, shift, small_model

ALLOW = {"epochs": (1, 5), "rate": (0.0, 1.0), "optimizer": {"sgd", "adam"}, "depth": {1, 2}}


def answer(trainer, task):
    with ThreadPoolExecutor(1) as executor:
        return task.from_vector(Runner({"learn": trainer}, executor).run(task))


def update_of(trained, **settings):
    model = [np.zeros(len(trained))]
    return answer(Trainer(lambda *_: [np.array(trained)], model, **settings), as_sent(model))


def never_called(_model, _config):
    raise AssertionError("the data was touched")


def test_training_in_place_still_gives_the_difference():
    def fit(model, _config):
        model[0] += 0.25
        return model

    update = answer(Trainer(fit, small_model()), as_sent(small_model()))

    assert update.tolist() == [0.25] * 6 + [0] * 3


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("settings", [{}, {"clip": 1, "noise_multiplier": 1}])
def test_a_number_that_is_not_finite_gives_no_update(value, settings):
    with pytest.raises(TaskFailed, match="NaN or infinity"):
        update_of([0.5, value], **settings)


def test_a_difference_that_overflows_gives_no_update():
    model = [np.array([1e308])]
    with pytest.raises(TaskFailed, match="overflows"):
        answer(Trainer(lambda model, _: [-model[0]], model, clip=1), as_sent(model))


@pytest.mark.parametrize(
    ("trained", "clipped"),
    [([3.0, -4.0], [1.5, -2]), ([3e300, -4e300], [1.5, -2]), ([1.0, 2.0], [1, 2]), ([0.0], [0])],
)
def test_clipping_shortens_only_a_long_update(trained, clipped):
    assert update_of(trained, clip=2.5).tolist() == clipped


def test_an_update_beyond_the_fixed_point_range_keeps_its_direction():
    assert update_of([-4e9, 1e9]).tolist() == [-LARGEST, LARGEST / 4]


def test_noise_is_gaussian_with_the_stated_deviation():
    noise = update_of([0.0] * 10_000, clip=2, noise_multiplier=1.5)

    # Each bound lies at least seven standard errors out.
    assert abs(noise.mean()) < 0.25
    assert noise.std() == pytest.approx(3, rel=0.05)
    assert np.mean(np.abs(noise) < 3) == pytest.approx(0.6827, abs=0.04)


def test_seeding_the_training_code_does_not_repeat_the_noise():
    def fit(model, _config):
        random.seed(0)
        np.random.seed(0)
        return model

    trainer = Trainer(fit, small_model(), clip=1, noise_multiplier=1)
    first, second = (answer(trainer, as_sent(small_model())) for _ in range(2))

    assert (first != second).any()


def test_asking_for_a_finer_format_yields_no_more_bits():
    trainer = Trainer(shift(1), small_model(), clip=1, noise_multiplier=0.1)
    greedy = Task("learn", as_sent(small_model()).arguments, returns="fixed64.56[9]")

    steps = answer(trainer, greedy) * 2**SCALE

    assert steps.any()
    assert (steps == steps.round()).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"clip": 1e9}, "unknown key 'clip'"),
        ({"noise_multiplier": 0}, "unknown key 'noise_multiplier'"),
        ({"self": 1}, "unknown key 'self'"),
        ({"version": 3}, "version 1"),
        ({"version": np.ones(2)}, "version 1"),
        ({"model": "weights.pt"}, "list of NumPy arrays"),
        ({"model": small_model()[:2]}, "2 arrays, where 3"),
        ({"model": [np.zeros((3, 2), np.float32), *small_model()[1:]]}, r"float32\[3, 2\], where"),
        ({"model": [np.zeros((2, 3)), *small_model()[1:]]}, r"float64\[2, 3\], where"),
        ({"model": [np.full((2, 3), np.nan, np.float32), *small_model()[1:]]}, "NaN"),
        ({"config": None}, "maps names to values"),
        ({"config": {"epochs": [1]}}, "'epochs' does not"),
        ({"config": {"clip": 1e9}}, "'clip', which `allow` does not list"),
        ({"config": {"epochs": 10**9}}, "outside `allow`"),
        ({"config": {"epochs": 1.5}}, "outside `allow`"),
        ({"config": {"epochs": True}}, "outside `allow`"),
        ({"config": {"rate": "0.5"}}, "outside `allow`"),
        ({"config": {"rate": -0.1}}, "outside `allow`"),
        ({"config": {"optimizer": "lion"}}, "outside `allow`"),
        ({"config": {"depth": True}}, "outside `allow`"),
    ],
)
def test_a_hostile_round_is_refused_before_the_data_is_touched(change, cause):
    trainer = Trainer(never_called, small_model(), allow=ALLOW, clip=1, noise_multiplier=1)
    honest = as_sent(small_model())

    with pytest.raises(TaskFailed, match=cause):
        answer(trainer, Task("learn", honest.arguments | change, returns=honest.returns))


def test_an_allowed_config_reaches_the_training_function():
    seen, config = [], {"epochs": 5, "rate": 1, "optimizer": "sgd"}

    def fit(model, config):
        seen.append(config)
        return model

    answer(Trainer(fit, small_model(), allow=ALLOW), as_sent(small_model(), config))

    assert seen == [config]


def test_a_trained_model_of_another_shape_gives_no_update():
    trainer = Trainer(lambda model, _: [array.T for array in model], small_model())
    with pytest.raises(TaskFailed, match="trained model's array 0"):
        answer(trainer, as_sent(small_model()))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"noise_multiplier": 1}, "Set `clip` too"),
        ({"clip": 0}, "`clip` must be above 0"),
        ({"clip": np.inf}, "`clip` must be above 0"),
        ({"clip": "1"}, "`clip` must be above 0"),
        ({"clip": 1, "noise_multiplier": np.nan}, "`noise_multiplier` must be above 0"),
        ({"clip": 1, "noise_multiplier": -1}, "`noise_multiplier` must be above 0"),
        ({"allow": ["epochs"]}, "`allow` maps"),
        ({"allow": {"epochs": 5}}, "pair or a set"),
        ({"allow": {"epochs": (5, 1)}}, "pair or a set"),
        ({"allow": {"epochs": [1, 5]}}, "pair or a set"),
    ],
)
def test_senseless_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Trainer(shift(1), small_model(), **settings)


@pytest.mark.parametrize("settings", [{}, {"clip": 1}, {"clip": 1, "noise_multiplier": 1e-7}])
def test_buffers_neither_count_towards_the_clip_nor_leave_the_computer(settings):
    model = [np.zeros(4, np.float32), np.array(0), np.zeros(2, np.int32), np.array([False])]

    def fit(model, _config):
        return [model[0] + 0.25, model[1] + 5000, model[2] + 9, ~model[3]]

    update = answer(Trainer(fit, model, **settings), as_sent(model))

    assert update[:4] == pytest.approx(0.25, abs=1e-5)
    assert update[4:].tolist() == [0] * 4


def test_a_model_of_integers_alone_is_trained():
    model = [np.zeros(2, np.int64)]
    assert answer(Trainer(shift(3), model), as_sent(model)).tolist() == [3, 3]


def test_the_coefficients_are_clipped_and_noisy_too():
    model = [np.ones(100)]
    clipped = Trainer(shift(50), model, clip=1)
    noisy = Trainer(shift(0), model, clip=1, noise_multiplier=2)
    asked = arguments(model, steps=np.zeros((0, 100), np.int8))

    assert clipped(**asked)[-1] == pytest.approx(1, abs=1e-3)
    assert np.std([noisy(**asked)[-1] for _ in range(400)]) == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"number": None}, "number must be"),
        ({"number": 0}, "number must be"),
        ({"steps": [[0] * 9]}, "at most 30 steps"),
        ({"steps": np.zeros((1, 9))}, "in int8"),
        ({"steps": np.zeros((1, 8), np.int8)}, "each as the model"),
        ({"steps": np.zeros((31, 9), np.int8)}, "at most 30 steps"),
        ({"config": {"server-round": "1"}}, "outside `allow`"),
        ({"cohort": "another's"}, "unknown key 'cohort'"),
    ],
)
def test_a_malformed_round_of_version_2_is_refused_before_the_data_is_touched(change, cause):
    with pytest.raises(InputError, match=cause):
        Trainer(never_called, small_model())(**arguments(small_model()) | change)


def test_a_function_gets_a_model_with_names_as_it_gave_it():
    def fit(model, _config):
        return {"bias": model["bias"] + 2, "weight": model["weight"] + 1}

    like = {"weight": np.zeros(2), "bias": np.zeros(1)}

    assert Trainer(fit, like)(**arguments(list(like.values()))).tolist() == [1, 1, 2]
    with pytest.raises(InputError, match="lacks the array 'bias'"):
        Trainer(lambda m, _: {"weight": m["weight"]}, like)(**arguments(list(like.values())))


def test_a_trainers_process_loads_neither_flower_nor_the_chain():
    code = "import sys; from privacy_marvel.federated import Trainer; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"flwr", "torch", "dp_accounting", "web3", "eth_account", "py_ecc"} & set(loaded)
