"""One round as a task: what the requester sends, how large it may be, and how it is read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError, JobTooLarge
from privacy_marvel.federated.models import Model, as_model, count_parameters
from privacy_marvel.federated.updates import update_format
from privacy_marvel.inputs import quoted, reject_unknown_keys
from privacy_marvel.protocol.gas.budget import largest_length
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.tasks.description import SIZE_LIMIT, Task

Scalar = bool | int | float | str | bytes
Config = dict[str, Scalar]

VERSION = 1
TAG_SIZE = 16


def round_task(
    name: str, model: Model, config: Config, tag: bytes, time_limit: float | None = None
) -> Task:
    """`tag` is random, and lets the requester find this very job on the chain again."""
    return _task(name, model, config, tag, count_parameters(model), time_limit)


def read_round(arguments: Mapping[str, Any]) -> tuple[Model, Config]:
    """The model and config in arguments that anybody may have written."""
    if not isinstance(version := arguments.get("version"), int) or version != VERSION:
        raise InputError(f"The task is not a round of training in version {VERSION}.")
    reject_unknown_keys(arguments, ("version", "model", "config", "tag"), "The round")
    return as_model(arguments.get("model")), as_config(arguments.get("config"))


def as_config(config: object) -> Config:
    if not isinstance(config, Mapping):
        raise InputError(f"A config maps names to values; it is no {type(config).__name__}.")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in config.items()}
    for key, value in plain.items():
        if not isinstance(key, str) or not isinstance(value, Scalar):
            raise InputError(
                f"A config maps names to numbers, booleans, text or bytes; {quoted(key)} does not."
            )
    return plain


def check_size(
    name: str,
    model: Model,
    config: Config,
    terms: Terms,
    registered: int,
    time_limit: float | None = None,
) -> None:
    """Raises JobTooLarge, which names the most parameters that would fit."""
    parameters = count_parameters(model)
    in_update = largest_length(terms, registered)
    in_task = _room_in_task(name, model, config, time_limit)
    if parameters <= min(in_update, in_task):
        return
    if in_update <= in_task:
        cause = f"{in_update:,} fit a round with a committee of {terms.committee}"
        fix = "draw a smaller committee"
    else:
        cause = f"{in_task:,} fit a task of {SIZE_LIMIT:,} bytes beside this config"
        fix = "use a narrower dtype or a smaller config"
    raise JobTooLarge(
        f"The model has {parameters:,} parameters, but at most {cause}. Train fewer, or {fix}."
    )


def _room_in_task(name: str, model: Model, config: Config, time_limit: float | None) -> int:
    """Measured on a task with empty arrays, since one that is too large cannot be built."""
    parameters = count_parameters(model)
    empty = [np.empty(0, array.dtype) for array in model]
    hollow = _task(name, empty, config, bytes(TAG_SIZE), 1, time_limit)
    sizes = [str(parameters), *(",".join(map(str, array.shape)) for array in model)]
    header = len(hollow.encode()) + sum(len(digits) - 1 for digits in sizes)
    return max(0, SIZE_LIMIT - header) * parameters // sum(array.nbytes for array in model)


def _task(
    name: str, model: Model, config: Config, tag: bytes, parameters: int, time_limit: float | None
) -> Task:
    arguments = {"version": VERSION, "model": model, "config": config, "tag": tag}
    return Task(name, arguments, returns=update_format(parameters), time_limit=time_limit)
