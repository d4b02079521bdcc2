import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from flwr.common import ndarrays_to_parameters
from flwr.server import strategy as legacy
from flwr.serverapp import strategy as messages

from privacy_marvel.errors import InputError, NoResult
from privacy_marvel.federated.checkpoint import Checkpoint
from privacy_marvel.federated.forms import Form
from privacy_marvel.federated.models import flatten
from privacy_marvel.federated.strategies import as_strategy
from tests.federated.support import assert_same, small_model

START = Checkpoint("1:0xRegistry", "0xRequester", "learn", small_model())
ZEROS = ndarrays_to_parameters([np.zeros_like(array) for array in small_model()])
UPDATES = np.repeat([[1.0], [2], [3], [4], [10]], 9, axis=1) * ([1] * 8 + [0])
WITH_STATE = [
    messages.FedAdam,
    messages.FedYogi,
    partial(messages.FedAvgM, server_momentum=0.9),
    lambda: messages.DifferentialPrivacyServerSideFixedClipping(messages.FedAdam(), 0, 5, 5),
    partial(legacy.FedAdam, initial_parameters=ZEROS),
    partial(legacy.FedAdagrad, initial_parameters=ZEROS),
    partial(legacy.FedAvgM, initial_parameters=ZEROS, server_momentum=0.9),
]


def served(strategy):
    return as_strategy(strategy, Form(), 5)


def advanced(strategy, state, updates=UPDATES):
    model, kept = strategy.aggregate(state, {}, updates)
    return state.after_round(model, strategy=kept)


@pytest.mark.parametrize(
    ("strategy", "step"),
    [
        (None, 4),
        (messages.FedAvg(min_available_nodes=50), 4),
        (messages.FedTrimmedAvg(beta=0.2), 3),
        (messages.FedMedian(), 3),
        (legacy.FedAvg(min_available_clients=50), 4),
        (legacy.FedTrimmedAvg(beta=0.2), 3),
        (legacy.FedAvgM(initial_parameters=ZEROS, server_learning_rate=0.5), 2),
        (lambda _model, trained: trained[-1], 10),
    ],
)
def test_a_strategy_moves_the_weights_and_keeps_their_types(strategy, step):
    *weights, counter = advanced(served(strategy), START).model
    assert_same(weights, [array + step for array in small_model()[:2]])
    assert_same([counter], small_model()[2:])


@pytest.mark.parametrize("make", WITH_STATE)
def test_a_restart_after_every_round_changes_nothing(make, tmp_path):
    steady, kept, restarted = served(make()), START, START
    for factor in (1, -0.3, 0.1):
        kept = advanced(steady, kept, factor * UPDATES)
        advanced(served(make()), restarted, factor * UPDATES).save(tmp_path / "run")
        restarted = Checkpoint.load(tmp_path / "run")

    assert_same(restarted.model, kept.model)


def test_the_moments_matter_and_those_of_another_strategy_are_dropped(caplog):
    def next_model(state):
        return flatten(advanced(served(messages.FedAdam()), state, -UPDATES).model).tolist()

    state = advanced(served(messages.FedAdam()), START)
    foreign = replace(state, strategy=advanced(served(messages.FedYogi()), START).strategy)

    assert next_model(state) != next_model(foreign) == next_model(replace(state, strategy=None))
    assert "another strategy" in caplog.text


def test_a_round_that_was_not_saved_leaves_no_trace_in_the_strategy():
    strategy = served(messages.FedAdam())
    state = advanced(strategy, START)
    assert_same(advanced(strategy, state).model, advanced(strategy, state).model)


def test_a_restart_may_change_a_setting():
    state = advanced(served(messages.FedAdam()), START)
    assert_same(advanced(served(messages.FedAdam(eta=0.0)), state).model, state.model)


def test_a_strategy_adds_to_the_config():
    prox = served(messages.FedProx(proximal_mu=0.5)).configure(START, {"rate": 1})
    timed = served(legacy.FedAvg(on_fit_config_fn=lambda number: {"n": number}))
    assert prox == {"rate": 1, "proximal-mu": 0.5, "server-round": 1}
    assert timed.configure(START, {"rate": 1}) == {"rate": 1, "n": 1}


def test_a_legacy_strategy_evaluates():
    strategy = served(legacy.FedAvg(evaluate_fn=lambda n, model, _: (model[0].max(), {"n": n})))
    assert strategy.evaluate(advanced(strategy, START)) == (4, {"n": 1})


def test_state_that_cannot_be_saved_is_named(caplog):
    (strategy := messages.FedAvg()).guard = threading.Lock()
    served(strategy)
    assert "cannot hold the strategy's guard" in caplog.text


@pytest.mark.parametrize(
    ("strategy", "error", "cause"),
    [
        (messages.FedAvg, InputError, "an instance"),
        (messages.FedAvg(fraction_train=0), InputError, "asks nobody"),
        (messages.QFedAvg(0.1), InputError, "no metrics"),
        (messages.Bulyan(num_malicious_nodes=3), NoResult, "no model of 5 updates"),
        (lambda model, _: model[:1], InputError, "1 arrays, where 3"),
        (lambda model, _: [np.nan * array for array in model], InputError, "NaN"),
    ],
)
def test_a_strategy_that_gives_no_model_is_told_so(strategy, error, cause):
    with pytest.raises(error, match=cause):
        advanced(served(strategy), START)
