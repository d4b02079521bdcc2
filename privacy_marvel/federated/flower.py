"""Whatever trains, as a function: a plain one, or Flower's app, `client_fn` or client.

Only Flower's plain classes are used, and none of its runtime, which is what sends telemetry.
"""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.federated.contexts import NODE, Contexts
from privacy_marvel.federated.forms import Form, as_record
from privacy_marvel.federated.models import Model
from privacy_marvel.federated.rounds import ROUND_KEY, Config
from privacy_marvel.inputs import printable

Fit = Callable[[Model, Config, int | None], object]  # the last is the round's number, if known

_TIME_TO_LIVE = 7 * 24 * 3600.0


def as_fit(given: Any, form: Form, contexts: Contexts) -> Fit:
    """Raises InputError for anything that cannot train."""
    is_app = any(kind.__name__ == "ClientApp" for kind in type(given).__mro__)
    is_function = callable(given) and not (is_app or hasattr(given, "fit"))
    if is_function and _takes(given, 2):
        _check_function(given)
        return partial(_call_function, given, form)
    if is_function and not _takes(given, 1):
        raise InputError("A training function takes two arguments: the model and the config.")
    try:
        from flwr.client import NumPyClient
        from flwr.clientapp import ClientApp
    except ImportError:
        raise InputError(
            "A Flower client needs Flower: pip install 'privacy-marvel[federated]'. "
            "A plain function of the model and the config does not."
        ) from None
    if is_app or is_function:
        app = given if is_app else _app_of(given)
        _check_app(app, contexts)
        return partial(_call_client_fn if app._call else _call_app, app, form, contexts)
    _check_client(given)
    if isinstance(client := getattr(given, "numpy_client", given), NumPyClient):
        return partial(_call_client, client)
    return partial(_call_client_fn, ClientApp(lambda context: client), form, contexts)


def _call_function(fit: Any, form: Form, model: Model, config: Config, _: int | None) -> object:
    return fit(form.write(model), config)


def _call_client(client: Any, model: Model, config: Config, _: int | None) -> object:
    match client.fit(model, config):
        # The number of examples and the metrics stay here: they would name the author.
        case (list(trained), _, _):
            return trained
    raise InputError("The client's `fit` must return a list of arrays, a count and metrics.")


def _call_client_fn(
    app: Any, _form: Form, contexts: Contexts, model: Model, config: Config, number: int | None
) -> object:
    from flwr.common import Code, FitIns, ndarrays_to_parameters, parameters_to_ndarrays
    from flwr.compat.common.recorddict_compat import fitins_to_recorddict, recorddict_to_fitres

    content = fitins_to_recorddict(FitIns(ndarrays_to_parameters(model), config), False)
    result = recorddict_to_fitres(_reply(app, contexts, content, number), False)
    if result.status.code != Code.OK:
        raise InputError(f"The client did not train: {printable(result.status.message, 200)}")
    return parameters_to_ndarrays(result.parameters)


def _call_app(
    app: Any, form: Form, contexts: Contexts, model: Model, config: Config, number: int | None
) -> object:
    from flwr.app import ConfigRecord, RecordDict

    settings = ConfigRecord({**({ROUND_KEY: number} if number else {}), **config})
    content = RecordDict({"arrays": as_record(form, model), "config": settings})
    records = list(_reply(app, contexts, content, number).array_records.values())
    if len(records) != 1:
        raise InputError(f"The app's reply must hold one ArrayRecord, not {len(records)}.")
    # An app that answers with a list numbers its arrays.
    is_list = list(records[0]) == [str(index) for index in range(len(model))]
    return list(records[0].values()) if is_list else records[0]


def _reply(app: Any, contexts: Contexts, content: Any, number: int | None) -> Any:
    from flwr.app import Message, Metadata

    with contexts.of_this_cohort() as context:
        metadata = Metadata(
            context.run_id, "", 0, NODE, "", str(number or ""), time.time(), _TIME_TO_LIVE, "train"
        )
        reply = app(Message(content=content, metadata=metadata), context)  # type: ignore[call-overload]
        if not isinstance(reply, Message):
            raise InputError(f"The app must reply with a Message, not a {type(reply).__name__}.")
        if reply.has_error():
            raise InputError(f"The app did not train: {printable(str(reply.error.reason), 200)}")
    return reply.content


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # it has no signature to tell by
        return count == 2
    return True


def _check_function(function: Any) -> None:
    if hasattr(function, "state_dict"):
        raise InputError("A network does not train itself. Give a function that trains it.")
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise InputError("A training function must return the model, so not be async or yield.")
    kinds = list(getattr(function, "__annotations__", {}).values())[:2]
    if [getattr(kind, "__name__", kind) for kind in kinds] == ["Message", "Context"]:
        raise InputError("This is an app's train function. Give the ClientApp itself.")


def _app_of(client_fn: Any) -> Any:
    from flwr.clientapp import ClientApp

    try:
        return ClientApp(client_fn)
    except ValueError:
        raise InputError("A `client_fn` has one parameter, which is the Context.") from None


def _check_app(app: Any, contexts: Contexts) -> None:
    if app._call is None and "train.default" not in app._registered_funcs:
        raise InputError("The ClientApp cannot train. Give it a function under `@app.train()`.")
    if client_fn := _client_fn_in(app._call):
        try:
            with app._lifespan(context := contexts.fresh()):
                client = client_fn(context)
        except Exception as error:
            raise InputError(
                f"A function of one argument is taken for a `client_fn`, and this one failed with "
                f"{type(error).__name__}: {printable(str(error), 200)}. If it reads its Context, "
                "give the Trainer `node_config` and `run_config`."
            ) from error
        _check_client(client)


def _client_fn_in(call: Any) -> Any:
    """Flower keeps it only in a closure, beneath one for each mod."""
    held = inspect.getclosurevars(call).nonlocals if inspect.isfunction(call) else {}
    return held.get("client_fn") or ("_ffn" in held and _client_fn_in(held["_ffn"]))


def _check_client(client: Any) -> None:
    from flwr.client import Client, NumPyClient

    client = getattr(client, "numpy_client", client)  # what `to_client()` wrapped
    base = next((kind for kind in (NumPyClient, Client) if isinstance(client, kind)), None)
    if base is None or getattr(client.fit, "__func__", None) is base.fit:
        raise InputError(
            f"A {type(client).__name__} is not an instance of Flower's NumPyClient or Client with "
            "a `fit` of its own. Give one, a ClientApp, a `client_fn`, or a function of the model "
            "and the config."
        )
