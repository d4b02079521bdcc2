"""The computer's side of a round."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from privacy_marvel.errors import InputError
from privacy_marvel.federated.flower import from_flower
from privacy_marvel.federated.models import Flat, Model, as_model, check_layout, flatten
from privacy_marvel.federated.rounds import Config, Scalar, read_round
from privacy_marvel.federated.updates import add_noise, clip_norm, to_grid
from privacy_marvel.inputs import quoted
from privacy_marvel.tasks.privacy import check_guarded, note_use

if TYPE_CHECKING:
    from flwr.client import NumPyClient

Allowed = tuple[float, float] | AbstractSet[Scalar]

_LARGEST_SETTING = 1e9


class Trainer:
    """A task that trains on local data and answers with the update, and with nothing else.

    `fit` is a Flower `NumPyClient`, or a function from a model and a config to the trained model.
    A requester's model must have the shapes and dtypes of `like`. Its config may hold only the
    keys in `allow`, each within a `(lowest, highest)` pair or among a set of values.

    `clip` bounds the update's Euclidean norm. Gaussian noise with a standard deviation of
    `noise_multiplier * clip` is then added to each number. No requester can change either.
    """

    reads_private_data = True  # so its computer abstains from public jobs, which name the author

    def __init__(
        self,
        fit: Callable[[Model, Config], Sequence[NDArray[Any]]] | NumPyClient,
        like: Sequence[NDArray[Any]],
        *,
        allow: Mapping[str, Allowed] | None = None,
        clip: float | None = None,
        noise_multiplier: float = 0,
    ) -> None:
        note_use()
        self._fit = fit if callable(fit) and not hasattr(fit, "fit") else from_flower(fit)
        self._like = as_model(like)
        if not isinstance(allow, Mapping | None):
            raise InputError("`allow` maps each config key to its limits, as {'epochs': (1, 5)}.")
        self._allow = {key: _as_allowed(key, rule) for key, rule in (allow or {}).items()}
        self._clip = None if clip is None else _positive(clip, "clip")
        self._deviation = 0.0
        if noise_multiplier != 0:
            if self._clip is None:
                raise InputError("Noise cannot hide an update of unbounded size. Set `clip` too.")
            self._deviation = self._clip * _positive(noise_multiplier, "noise_multiplier")

    def __call__(self, /, **arguments: Any) -> Flat:
        """Raises InputError on a round that it will not answer, so that the computer abstains."""
        check_guarded(only_from_public=True)
        model, config = read_round(arguments)
        check_layout(model, self._like, "The requester's model")
        self._check_config(config)
        before = flatten(model)  # a copy, since `fit` may train in place
        trained = as_model(self._fit(model, config), "The trained model")
        check_layout(trained, self._like, "The trained model", dtypes=False)
        with np.errstate(over="ignore"):
            update = flatten(trained) - before
        if not np.isfinite(update).all():
            raise InputError("The update overflows to infinity.")
        if self._clip is not None:
            update = clip_norm(update, self._clip)
        if self._deviation:
            update = add_noise(update, self._deviation)
        return to_grid(update)

    def _check_config(self, config: Config) -> None:
        for key, value in config.items():
            if key not in self._allow:
                raise InputError(f"The config sets {quoted(key)}, which `allow` does not list.")
            if not _permits(self._allow[key], value):
                raise InputError(
                    f"The config sets {quoted(key)} to {quoted(value)}, outside `allow`."
                )


def _permits(rule: Allowed, value: Scalar) -> bool:
    if not isinstance(rule, tuple):
        return any(type(value) is type(choice) and value == choice for choice in rule)
    if isinstance(value, bool | str | bytes):
        return False
    whole_only = all(isinstance(end, int) for end in rule)
    return rule[0] <= value <= rule[1] and (isinstance(value, int) or not whole_only)


def _as_allowed(key: str, rule: object) -> Allowed:
    match rule:
        case AbstractSet():
            return frozenset(rule)
        case tuple((int() | float() as low, int() | float() as high)) if low <= high:
            return (low, high)
    raise InputError(
        f"`allow` needs a (lowest, highest) pair or a set of values for {quoted(key)}."
    )


def _positive(value: object, name: str) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not 0 < number <= _LARGEST_SETTING:
        raise InputError(f"`{name}` must be above 0 and at most 1e9, not {quoted(value)}.")
    return number
