"""A Flower `NumPyClient` as a training function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.federated.models import Model
from privacy_marvel.federated.rounds import Config


def from_flower(client: object) -> Callable[[Model, Config], Model]:
    try:
        from flwr.client import NumPyClient
    except ImportError:
        raise InputError(
            "A Flower client needs Flower: pip install 'privacy-marvel[federated]'. "
            "A plain function of the model and the config does not."
        ) from None
    client = getattr(client, "numpy_client", client)  # what `to_client()` wrapped
    if not isinstance(client, NumPyClient):
        raise InputError(
            f"A {type(client).__name__} is not an instance of Flower's NumPyClient. "
            "Give one, or a function of the model and the config."
        )
    return partial(_fit, client)


def _fit(client: Any, model: Model, config: Config) -> Model:
    match client.fit(model, config):
        # The number of examples and the metrics stay here: they would name the author.
        case (list(trained), _, _):
            return trained
    raise InputError("The client's `fit` must return a list of arrays, a count and metrics.")
