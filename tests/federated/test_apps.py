import numpy as np
import pytest
from flwr.app import Array, ArrayRecord, Context, Error, Message, MetricRecord, RecordDict
from flwr.client import Client, NumPyClient
from flwr.clientapp import ClientApp
from flwr.common import Code, FitRes, Status, ndarrays_to_parameters

from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer
from privacy_marvel.tasks.cohort import call_in_cohort
from tests.federated.support import arguments

LIKE = {"weight": np.zeros(2, np.float32), "bias": np.zeros(1, np.float32)}
ROUND = arguments(list(LIKE.values()), {"rate": 0.5}, number=4)


def app_of(train):
    (app := ClientApp()).train()(train)
    return app


def count(context):
    """How often it has been called with this state."""
    calls = context.state.setdefault("memory", ArrayRecord([np.zeros(1)])).to_numpy_ndarrays()[0]
    context.state["memory"] = ArrayRecord([calls + 1])
    return calls[0] + 1


def train(message: Message, context: Context) -> Message:
    arrays, config = message.content["arrays"], message.content["config"]
    shift = config["rate"] * context.node_config["partition-id"] * context.run_config["epochs"]
    trained = {
        "bias": Array(arrays["bias"].numpy() + count(context)),
        "weight": Array(arrays["weight"].numpy() + np.array([shift, config["server-round"]])),
    }
    content = {"arrays": ArrayRecord(trained), "metrics": MetricRecord({"num-examples": 9})}
    return Message(RecordDict(content), reply_to=message)


class Counting(NumPyClient):
    def __init__(self, context):
        self.context = context

    def fit(self, parameters, config):
        shift = config["rate"] * self.context.node_config["partition-id"] * 2
        return [parameters[0] + np.array([shift, 4]), parameters[1] + count(self.context)], 9, {}


def client_fn(context: Context):
    return Counting(context).to_client()


def passing(message, context, call_next):
    return call_next(message, context)


def trainer_for(fit, folder=None, like=LIKE):
    settings = {"node_config": {"partition-id": 3}, "run_config": {"epochs": 2}}
    return Trainer(fit, like, allow={"rate": (0.0, 1.0)}, folder=folder, **settings)


APPS = [app_of(train), client_fn, ClientApp(client_fn, mods=[passing])]


@pytest.mark.parametrize("fit", APPS)
def test_an_app_trains_and_keeps_its_state_within_one_cohort(fit, tmp_path):
    def calls(cohort):
        restarted = trainer_for(fit, tmp_path)
        *weight, bias = call_in_cohort(cohort, restarted, **ROUND)
        assert weight == [3, 4]
        return bias

    assert [calls(cohort) for cohort in ("a", "a", "b", None, None, "a")] == [1, 2, 1, 1, 1, 3]
    assert {path.stat().st_mode & 0o777 for path in (tmp_path / "cohorts").iterdir()} == {0o600}


def test_damaged_state_is_named(tmp_path):
    call_in_cohort("a", trainer := trainer_for(client_fn, tmp_path), **ROUND)
    next((tmp_path / "cohorts").iterdir()).write_bytes(b"\xff")
    with pytest.raises(InputError, match="is damaged"):
        call_in_cohort("a", trainer, **ROUND)


def test_the_model_may_be_an_array_record():
    like = ArrayRecord({name: Array(array) for name, array in LIKE.items()})
    assert trainer_for(app_of(train), like=like)(**ROUND).tolist() == [3, 4, 1]


def test_a_bare_client_trains():
    class Bare(Client):
        def fit(self, ins):
            return FitRes(
                Status(Code.OK, ""), ndarrays_to_parameters([np.ones(2), np.ones(1)]), 1, {}
            )

    assert trainer_for(Bare())(**ROUND).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (lambda message, _: Message(Error(1, "no data"), reply_to=message), "no data"),
        (lambda message, _: Message(RecordDict(), reply_to=message), "one ArrayRecord, not 0"),
        (lambda _message, _: None, "reply with a Message"),
    ],
)
def test_a_reply_without_a_model_gives_no_update(reply, cause):
    with pytest.raises(InputError, match=cause):
        trainer_for(app_of(reply))(**ROUND)


async def later(model, _config):
    return model


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (ClientApp(), r"@app\.train"),
        (train, "Give the ClientApp itself"),
        (NumPyClient(), "a `fit` of its own"),
        (lambda context: NumPyClient().to_client(), "a `fit` of its own"),
        (ClientApp(lambda context: None, mods=[passing]), "A NoneType is not"),
        (lambda context: context.node_config["shard"], "KeyError: 'shard'.*`node_config`"),
        (lambda: None, "takes two arguments"),
        (lambda model, config, data: None, "takes two arguments"),
        (later, "not be async"),
    ],
)
def test_what_cannot_train_is_refused_when_the_trainer_is_made(fit, cause):
    with pytest.raises(InputError, match=cause):
        trainer_for(fit)
