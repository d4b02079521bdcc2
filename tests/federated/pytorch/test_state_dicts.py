import numpy as np
import pytest
import torch
from flwr.app import ArrayRecord, Message, RecordDict
from flwr.clientapp import ClientApp
from torch import nn

from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer
from privacy_marvel.federated.forms import Form
from privacy_marvel.federated.models import apply_update, flatten
from privacy_marvel.tasks import Runner
from tests.federated.support import arguments, as_sent

TYPES = [torch.float32, torch.float16, torch.bfloat16]


def network(dtype=torch.float32):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(3, 4), nn.BatchNorm1d(4), nn.Linear(4, 1)).to(dtype)


def fit(weights, _config):
    (model := network(weights["0.weight"].dtype)).load_state_dict(weights)
    for _ in range(20):
        model.zero_grad()
        model(torch.randn(8, 3).to(weights["0.weight"].dtype)).square().mean().backward()
        for parameter in model.parameters():
            parameter.data -= 0.05 * parameter.grad
    return model.state_dict()


def arrays_of(weights):
    return Form.of(weights).read(weights)


@pytest.mark.parametrize("dtype", TYPES)
def test_a_state_dict_is_trained_and_comes_back_in_its_own_types(dtype):
    weights = network(dtype).state_dict()
    model, expected = arrays_of(weights), fit(weights, {})

    update = Trainer(fit, weights, clip=10)(**arguments(model))  # the counter alone moves by 20

    assert expected["1.num_batches_tracked"] == 20
    expected["1.num_batches_tracked"] = torch.tensor(0)
    found = Form.of(weights).write(apply_update(model, update))
    torch.testing.assert_close(found, dict(expected), atol=2e-6, rtol=0)


def test_rounding_to_bfloat16_is_as_pytorchs_and_no_update():
    like = {"weight": torch.zeros(1003, dtype=torch.bfloat16)}
    ties = [1 + 2**-8, 1 + 3 * 2**-8, -0.0]
    model = [np.append(np.random.default_rng(0).normal(size=1000), ties).astype(np.float32)]

    assert (
        flatten(Form.of(like).rounded(model)).tolist() == torch.tensor(model[0]).bfloat16().tolist()
    )
    assert not Trainer(lambda weights, _: weights, like)(**arguments(model)).any()


def test_an_app_trains_batch_norm_in_a_process_of_its_own():
    app = ClientApp()

    @app.train()
    def train(message, _context):
        trained = fit(message.content["arrays"].to_torch_state_dict(), {})
        return Message(RecordDict({"arrays": ArrayRecord(trained)}), reply_to=message)

    task = as_sent(arrays_of(weights := network().state_dict()))

    update = task.from_vector(Runner({"learn": Trainer(app, weights)}).run(task))

    assert update.any()
    np.testing.assert_allclose(update, Trainer(fit, weights)(**task.arguments), atol=1e-5)


@pytest.mark.parametrize(
    ("function", "like", "cause"),
    [
        (fit, network(), r"Give its `state_dict\(\)`"),
        (network(), network().state_dict(), "does not train itself"),
        (fit, {"weight": torch.eye(2).to_sparse()}, "dense tensors"),
        (fit, {"weight": torch.zeros(2, device="meta")}, "dense tensors"),
        (fit, {"weight": torch.zeros(2, dtype=torch.complex64)}, "not complex64"),
    ],
)
def test_what_cannot_train_is_refused(function, like, cause):
    with pytest.raises(InputError, match=cause):
        Trainer(function, like)
