"""One round as a task: what the requester sends, how large it may be, and how it is read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from privacy_marvel.errors import InputError, JobTooLarge
from privacy_marvel.federated.models import Model, as_model, count_parameters
from privacy_marvel.federated.projection import MOST_STEPS, Steps, count_coefficients
from privacy_marvel.federated.updates import update_format
from privacy_marvel.inputs import quoted, reject_unknown_keys
from privacy_marvel.protocol.gas.budget import largest_length
from privacy_marvel.protocol.terms import MAX_INPUT, Terms
from privacy_marvel.tasks.description import SIZE_LIMIT, Task

Scalar = bool | int | float | str | bytes
Config = dict[str, Scalar]

VERSION = 2  # adds the round's number and the steps; a round that any trainer can read is in 1
TAG_SIZE = 16
ROUND_KEY = "server-round"  # under which Flower's strategies send the round's number

_KEYS = {
    1: ("version", "model", "config", "tag"),
    2: ("version", "model", "config", "number", "steps"),
}
_HEADER = 4096  # bytes, beside those of the arrays and the config


class Question(NamedTuple):
    model: Model
    config: Config
    number: int | None  # unknown in version 1
    steps: Steps | None  # to take out of the update; None unless the target is agreement


def round_task(
    name: str, model: Model, config: Config, tag: bytes, time_limit: float | None = None
) -> Task:
    """In version 1, whose `tag` is random and of no use to a trainer."""
    return _task(name, model, config, tag, count_parameters(model), time_limit)


def question_task(name: str, question: Question, time_limit: float | None, private: bool) -> Task:
    return Task(
        name,
        {"version": VERSION, **question._asdict()},
        returns=update_format(count_parameters(question.model) + count_unrated(question)),
        time_limit=time_limit,
        private_arguments=private,
    )


def count_unrated(question: Question) -> int:
    return 0 if question.steps is None else count_coefficients(question.model, len(question.steps))


def read_round(arguments: Mapping[str, Any]) -> Question:
    """From arguments that anybody may have written."""
    if not isinstance(version := arguments.get("version"), int) or version not in _KEYS:
        raise InputError(f"The task is not a round of training in version 1 or {VERSION}.")
    reject_unknown_keys(arguments, _KEYS[version], "The round")
    model, config = as_model(arguments.get("model")), as_config(arguments.get("config"))
    number, steps = arguments.get("number"), arguments.get("steps")
    if version > 1 and not (type(number) is int and 0 < number <= 2**31):
        raise InputError("The round's number must be a whole number from 1.")
    return Question(model, config, number, None if steps is None else as_steps(steps, model))


def as_steps(steps: object, model: Model, source: str = "The round") -> Steps:
    if not (
        isinstance(steps, np.ndarray)
        and (steps.dtype, steps.shape[1:]) == (np.int8, (count_parameters(model),))
        and len(steps) <= MOST_STEPS
    ):
        raise InputError(
            f"{source} must hold at most {MOST_STEPS} steps, each as the model in int8."
        )
    return steps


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


def room_for_steps(model: Model, config: Config, private: bool) -> int:
    """How many fit in a task beside the model."""
    parameters, size = count_parameters(model), sum(array.nbytes + 64 for array in model)
    size += _HEADER + len(Task("config", {"config": config}).encode())
    return max(0, ((MAX_INPUT if private else SIZE_LIMIT) - size) // parameters)


def check_size(
    name: str,
    model: Model,
    config: Config,
    terms: Terms,
    registered: int,
    time_limit: float | None = None,
) -> None:
    """Without a store. Raises JobTooLarge, which names the most parameters that would fit."""
    parameters = count_parameters(model)
    in_update = largest_length(terms, registered) - terms.unrated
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
        f"The model has {parameters:,} parameters, but at most {cause}. Train fewer, {fix}, "
        "or use a deployment that has a store."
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
    arguments = {"version": 1, "model": model, "config": config, "tag": tag}
    return Task(name, arguments, returns=update_format(parameters), time_limit=time_limit)
