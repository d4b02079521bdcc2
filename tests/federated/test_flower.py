import sys

import numpy as np
import pytest
from flwr.client import Client, NumPyClient

from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer
from privacy_marvel.tasks import Runner
from tests.federated.support import as_sent


class MeanClient(NumPyClient):
    """Moves its one array toward the mean of its rows."""

    def __init__(self, rows):
        self.rows = np.array(rows)

    def get_parameters(self, config):
        return [np.zeros(2, np.float32)]

    def fit(self, parameters, config):
        (centre,) = parameters
        moved = centre + config["rate"] * (self.rows.mean(axis=0) - centre)
        return [moved], len(self.rows), {"hospital": str(id(self))}


def trainer_for(client):
    return Trainer(client, [np.zeros(2, np.float32)], allow={"rate": (0.0, 1.0)})


ROUND = as_sent([np.ones(2, np.float32)], {"rate": 0.5})


def test_a_numpy_client_serves_a_round_in_a_process_of_its_own():
    runner = Runner({"learn": trainer_for(MeanClient([[1, 2], [3, 8]]))})
    assert ROUND.from_vector(runner.run(ROUND)).tolist() == [0.5, 2]


def test_the_count_and_the_metrics_leave_no_trace():
    few, many = MeanClient([[2, 5]]), MeanClient([[2, 5]] * 100)
    updates = [trainer_for(client)(**ROUND.arguments).tolist() for client in (few, many)]
    assert updates == [[0.5, 2], [0.5, 2]]


def test_a_client_may_come_wrapped_by_to_client():
    assert trainer_for(MeanClient([[2, 5]]).to_client())(**ROUND.arguments).tolist() == [0.5, 2]


def test_a_client_that_returns_only_arrays_is_told_so():
    class Terse(NumPyClient):
        def fit(self, parameters, config):
            return parameters

    with pytest.raises(InputError, match="a count and metrics"):
        trainer_for(Terse())(**ROUND.arguments)


@pytest.mark.parametrize("other", [MeanClient, Client(), None])
def test_anything_but_a_numpy_client_or_a_function_is_refused(other):
    with pytest.raises(InputError, match="not an instance of Flower's NumPyClient"):
        trainer_for(other)


def test_without_flower_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "flwr.client", None)
    with pytest.raises(InputError, match=r"privacy-marvel\[federated\]"):
        trainer_for(MeanClient([[0, 0]]))
