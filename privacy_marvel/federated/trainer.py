"""The computer's side of a round."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError
from privacy_marvel.federated.budget import Budget
from privacy_marvel.federated.contexts import Contexts
from privacy_marvel.federated.flower import as_fit
from privacy_marvel.federated.forms import Form
from privacy_marvel.federated.models import Flat, Model, check_layout, flatten, layout_of, trainable
from privacy_marvel.federated.projection import Projection
from privacy_marvel.federated.rounds import ROUND_KEY, Config, Scalar, as_config, read_round
from privacy_marvel.federated.updates import add_noise, clip_norm, to_grid
from privacy_marvel.inputs import quoted
from privacy_marvel.inputs.files import FilePath, expand
from privacy_marvel.tasks.privacy import check_guarded, note_use

Allowed = tuple[float, float] | AbstractSet[Scalar]

_LARGEST_SETTING = 1e9
_ANY_ROUND = (1, 2**31)


class Trainer:
    """A task that trains on local data and answers with the update, and with nothing else.

    `fit` is Flower's `ClientApp`, `client_fn` or `NumPyClient`, or a function from a model and a
    config to the trained model. `like` is a list of arrays, a state dict or an `ArrayRecord`, whose
    shapes and dtypes a requester's model must have. Its config may hold only the keys in `allow`,
    each within a `(lowest, highest)` pair or among a set of values. A Flower app finds
    `node_config` and `run_config` in its `Context`, whose state lasts for a cohort.

    `clip` bounds the update's Euclidean norm. Gaussian noise with a standard deviation of
    `noise_multiplier * clip` is then added to each number. No requester can change either.

    `folder` keeps that state, and the privacy that was spent: give each data set one of its own.
    The trainer abstains from a round that would spend more than `max_epsilon` in all, at `delta`.
    """

    reads_private_data = True  # so its computer abstains from public jobs, which name the author

    def __init__(
        self,
        fit: object,
        like: Sequence[Any] | Mapping[str, Any],
        *,
        allow: Mapping[str, Allowed] | None = None,
        clip: float | None = None,
        noise_multiplier: float = 0,
        max_epsilon: float | None = None,
        delta: float = 1e-5,
        folder: FilePath | None = None,
        node_config: Mapping[str, Scalar] | None = None,
        run_config: Mapping[str, Scalar] | None = None,
    ) -> None:
        note_use()
        self._form = Form.of(like)
        self._like = layout_of(self._form.read(like))
        if not isinstance(allow, Mapping | None):
            raise InputError("`allow` maps each config key to its limits, as {'epochs': (1, 5)}.")
        rules = {ROUND_KEY: _ANY_ROUND, **(allow or {})}
        self._allow = {key: _as_allowed(key, rule) for key, rule in rules.items()}
        self._clip = None if clip is None else _positive(clip, "clip")
        self._multiplier = 0.0
        if noise_multiplier != 0:
            if self._clip is None:
                raise InputError("Noise cannot hide an update of unbounded size. Set `clip` too.")
            self._multiplier = _positive(noise_multiplier, "noise_multiplier")
        home = None if folder is None else _as_folder(folder)
        self._budget = _as_budget(home, max_epsilon, delta, self._multiplier)
        contexts = Contexts(home, as_config(node_config or {}), as_config(run_config or {}))
        self._fit = as_fit(fit, self._form, contexts)

    def privacy_spent(self) -> float:
        """The epsilon, at `delta`, of all the rounds with noise that `folder` has counted."""
        if self._budget is None:
            raise InputError(
                "Privacy is counted only with `clip`, `noise_multiplier` and `folder`."
            )
        return self._budget.epsilon()

    def __call__(self, /, **arguments: Any) -> Flat:
        """Raises InputError on a round that it will not answer, so that the computer abstains."""
        check_guarded(only_from_public=True)
        model, config, number, steps = read_round(arguments)
        check_layout(model, self._like, "The requester's model")
        self._check_config(config)
        projection = None if steps is None else Projection(model, steps)
        if self._budget:
            self._budget.spend(self._multiplier)
        moves = trainable(model)
        update = self._train(self._form.rounded(model), config, number)[moves]
        if not np.isfinite(update).all():
            raise InputError("The update overflows to infinity.")
        if self._clip is not None:
            update = clip_norm(update, self._clip)
            if self._multiplier:
                update = add_noise(update, self._clip * self._multiplier)
        # All that follows sees only the rounded, noisy update, so the coefficients are covered too.
        sent = np.zeros(len(moves))
        sent[moves] = to_grid(update)
        return sent if projection is None else to_grid(projection.split(sent))

    def _train(self, model: Model, config: Config, number: int | None) -> Flat:
        before = flatten(model)  # a copy, since `fit` may train in place
        trained = self._form.read(self._fit(model, config, number), "The trained model")
        check_layout(trained, self._like, "The trained model", dtypes=False)
        with np.errstate(over="ignore"):
            return flatten(trained) - before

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


def _as_folder(folder: FilePath) -> Path:
    try:
        (path := expand(folder).resolve()).mkdir(0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write in the folder {quoted(str(folder))}: {cause}.") from None
    return path


def _as_budget(
    folder: Path | None, epsilon: float | None, delta: float, multiplier: float
) -> Budget | None:
    if not (isinstance(delta, float) and 0 < delta < 1):
        raise InputError(f"`delta` must be above 0 and below 1, not {quoted(delta)}.")
    if epsilon is not None:
        epsilon = _positive(epsilon, "max_epsilon")
        if not multiplier:
            raise InputError("No budget holds without noise. Set `clip` and `noise_multiplier`.")
        if folder is None:
            raise InputError("A budget must outlive this program. Name a `folder` to keep it in.")
    if folder is None or not multiplier:
        return None
    return Budget.of(folder / "privacy.json", epsilon, delta, multiplier)
