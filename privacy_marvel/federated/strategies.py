"""From a round's updates to the next model: by their mean, a function or a Flower strategy."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError, NoResult
from privacy_marvel.federated import snapshots
from privacy_marvel.federated.checkpoint import Checkpoint
from privacy_marvel.federated.forms import Form, as_record
from privacy_marvel.federated.models import (
    Flat,
    Model,
    apply_update,
    check_layout,
    with_values_of,
)
from privacy_marvel.federated.rounds import Config, as_config
from privacy_marvel.inputs import printable

_LEAST_NODES = (
    "min_available_nodes",
    "min_train_nodes",
    "min_available_clients",
    "min_fit_clients",
)
_log = logging.getLogger(__name__)


class Mean:
    def configure(self, state: Checkpoint, config: Config) -> Config:
        """What the trainers are told in the round after `state`."""
        return config

    def aggregate(self, state: Checkpoint, config: Config, updates: Flat) -> tuple[Model, Any]:
        """The next model, and what the checkpoint must keep of this strategy."""
        return apply_update(state.model, updates.mean(axis=0)), None

    def evaluate(self, state: Checkpoint) -> Any:
        return None


def as_strategy(given: Any, form: Form, committee: int) -> Mean:
    if given is None:
        return Mean()
    if snapshots.is_flower_strategy(given):
        return (_Messages if hasattr(given, "aggregate_train") else _Legacy)(given, form, committee)
    if isinstance(given, type) or not callable(given):
        raise InputError(
            "`strategy` is an instance of a Flower strategy, such as FedAdam(), or a function of "
            "the model and the list of trained models."
        )
    return _Function(given, form)


class _Function(Mean):
    def __init__(self, function: Callable[[Any, list[Any]], object], form: Form) -> None:
        self._function, self._form = function, form

    def aggregate(self, state: Checkpoint, config: Config, updates: Flat) -> tuple[Model, Any]:
        trained = [self._form.write(apply_update(state.model, update)) for update in updates]
        found = self._function(self._form.write(state.model), trained)
        return _as_next(found, state.model, self._form), None


class _Flower(Mean, ABC):
    """Every reply counts as one example and has no metrics, since trainers send neither."""

    def __init__(self, strategy: Any, form: Form, committee: int) -> None:
        self._strategy, self._form, self._first = strategy, form, snapshots.take(strategy)
        self._all = [each for _, each in snapshots.strategies_in(strategy)]
        self._kind = " ".join(f"{type(s).__module__}.{type(s).__qualname__}" for s in self._all)
        # The chain draws the committee. A strategy that saw too few nodes would wait for ever.
        least = (getattr(each, name, 0) for each in self._all for name in _LEAST_NODES)
        self._nodes = range(1, max(committee, *least) + 1)
        self._at: int | None = None  # the finished rounds that the strategy's state belongs to
        self._configured: Config | None = None
        if names := snapshots.left_out(strategy):
            _log.warning("A checkpoint cannot hold the strategy's %s.", ", ".join(names))

    def configure(self, state: Checkpoint, config: Config) -> Config:
        if self._at != state.rounds:
            self._restore(state)
        if self._configured is None:  # Flower configures each round once
            self._at = None
            found = self._configure(state.rounds + 1, _widened(state.model), config)
            self._at, self._configured = state.rounds, as_config(found)
        return self._configured

    def aggregate(self, state: Checkpoint, config: Config, updates: Flat) -> tuple[Model, Any]:
        self.configure(state, config)
        self._at, model = None, _widened(state.model)
        try:
            found = self._aggregate(state.rounds + 1, [apply_update(model, u) for u in updates])
        except Exception as error:
            raise InputError(
                f"The strategy failed with {type(error).__name__}: {printable(str(error), 300)} "
                "It gets no metrics and no counts of examples. Run again with one that needs "
                "none, which will use this round's updates."
            ) from error
        if found is None:
            raise NoResult(f"The strategy made no model of {len(updates)} updates.")
        model = _as_next(found, state.model, self._form)
        self._at, self._configured = state.rounds + 1, None
        changed = snapshots.changes(snapshots.take(self._strategy), self._first)
        return model, {"kind": self._kind, "state": changed}

    def _restore(self, state: Checkpoint) -> None:
        from flwr.common import ndarrays_to_parameters

        snapshots.restore(self._strategy, self._first)
        for each in self._all:  # some keep a model of their own, which must be this run's
            if getattr(each, "initial_parameters", None) is not None:
                each.initial_parameters = ndarrays_to_parameters(_widened(state.model))
            if hasattr(each, "current_weights"):
                each.current_weights = _widened(state.model)
        try:
            if state.strategy and state.strategy["kind"] == self._kind:
                saved = snapshots.take(self._strategy) | state.strategy["state"]
                snapshots.restore(self._strategy, saved)
            elif state.strategy:
                _log.warning("The checkpoint has the state of another strategy, which is dropped.")
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                "The strategy's state in the checkpoint is damaged. Restore the file from a copy."
            ) from None
        self._at, self._configured = state.rounds, None

    @abstractmethod
    def _configure(self, number: int, model: Model, config: Config) -> object: ...

    @abstractmethod
    def _aggregate(self, number: int, trained: list[Model]) -> object: ...


class _Messages(_Flower):
    """One from `flwr.serverapp.strategy`."""

    def _configure(self, number: int, model: Model, config: Config) -> object:
        from flwr.app import ConfigRecord

        _name_this_process()
        grid = SimpleNamespace(get_node_ids=lambda: list(self._nodes))
        arrays, settings = as_record(self._form, model), ConfigRecord({**config})
        for message in self._strategy.configure_train(number, arrays, settings, grid):
            records = message.content.config_records.values()
            return {key: value for record in records for key, value in record.items()}
        raise InputError("The strategy asks nobody to train. Give it a `fraction_train` above 0.")

    def _aggregate(self, number: int, trained: list[Model]) -> object:
        from flwr.app import Message, MetricRecord, RecordDict

        inner, replies = self._all[-1], []
        key = getattr(inner, "arrayrecord_key", "arrays")
        weight = getattr(inner, "weighted_by_key", "num-examples")
        for node, model in enumerate(trained, 1):
            content = {key: as_record(self._form, model), "metrics": MetricRecord({weight: 1})}
            question = Message(RecordDict(), node, "train")
            replies.append(Message(RecordDict(content), reply_to=question))
        return self._strategy.aggregate_train(number, replies)[0]


class _Legacy(_Flower):
    """One from `flwr.server.strategy`."""

    def evaluate(self, state: Checkpoint) -> Any:
        from flwr.common import ndarrays_to_parameters

        return self._strategy.evaluate(state.rounds, ndarrays_to_parameters(state.model))

    def _configure(self, number: int, model: Model, config: Config) -> object:
        from flwr.common import ndarrays_to_parameters
        from flwr.server import SimpleClientManager

        clients = SimpleClientManager()
        for node in self._nodes:
            clients.register(_proxy(node))
        asked = self._strategy.configure_fit(number, ndarrays_to_parameters(model), clients)
        if not asked:
            raise InputError("The strategy asks nobody to train. Give it a `fraction_fit` above 0.")
        return {**config, **asked[0][1].config}

    def _aggregate(self, number: int, trained: list[Model]) -> object:
        from flwr.common import Code, FitRes, Status, ndarrays_to_parameters, parameters_to_ndarrays

        results = [
            (_proxy(node), FitRes(Status(Code.OK, ""), ndarrays_to_parameters(model), 1, {}))
            for node, model in enumerate(trained, 1)
        ]
        found, _ = self._strategy.aggregate_fit(number, results, [])
        return None if found is None else parameters_to_ndarrays(found)


def _as_next(found: object, model: Model, form: Form) -> Model:
    arrays = form.read(found, "The strategy's model")
    check_layout(arrays, model, "The strategy's model", dtypes=False)
    return with_values_of(model, arrays)


def _widened(model: Model) -> Model:
    """Strategies divide in place, and square small steps, which integers and float16 cannot."""
    return [array.astype(np.promote_types(array.dtype, np.float32)) for array in model]


def _proxy(node: int) -> Any:
    return SimpleNamespace(cid=str(node), node_id=node, properties={})


def _name_this_process() -> None:
    """Flower makes no message until its runtime has done this."""
    from flwr.supercore.task_identity import TaskIdentity

    for name in ("task_id", "run_id", "node_id"):
        try:
            getattr(TaskIdentity, name)
        except RuntimeError:
            setattr(TaskIdentity, name, 1)
