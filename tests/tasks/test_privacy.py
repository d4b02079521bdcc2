import functools
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer
from privacy_marvel.federated.rounds import TAG_SIZE, round_task
from privacy_marvel.tasks import Runner, Task, TaskFailed, catalog, private_data, task
from privacy_marvel.tasks.primes import count_primes
from privacy_marvel.tasks.privacy import privacy_of
from privacy_marvel.tasks.runner import PausingRunner


@private_data(least_time=5)
def secret(scale=1):
    return 42 * scale


def logged(function):
    @functools.wraps(function)
    def wrapper(**arguments):
        return function(**arguments)

    return wrapper


def carelessly_wrapped(function):
    return lambda **arguments: int(function(**arguments))


class Service:
    def __init__(self, function):
        self.handlers = {"default": function}

    def __call__(self, **arguments):
        return self.handlers["default"](**arguments)


WRAPPINGS = {
    "partial": functools.partial,
    "wraps": logged,
    "closure": carelessly_wrapped,
    "default": lambda function: lambda inner=function: inner(),
    "object": Service,
    "method": lambda function: Service(function).__call__,
    "all at once": lambda function: functools.partial(
        logged(Service(carelessly_wrapped(function)))
    ),
}


@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
def test_the_mark_survives_wrapping(wrap):
    assert privacy_of(wrap(secret)).least_time == 5
    assert privacy_of(wrap(Trainer(lambda model, _: model, [np.zeros(2)]))) is not None
    assert privacy_of(wrap(count_primes)) is None


def test_a_function_that_names_a_marked_global_is_marked():
    assert privacy_of(lambda: [secret() for _ in range(2)]).least_time == 5


def test_the_strictest_mark_counts():
    assert privacy_of(private_data(secret, least_time=1)).least_time == 5


def test_the_mark_reaches_a_function_that_was_registered_first(monkeypatch):
    monkeypatch.setattr(catalog, "_decorated", {})
    private_data(task("early")(lambda: 1))
    assert set(Runner().private) == {"early"}


@pytest.mark.parametrize("threads", [False, True])
def test_private_data_is_not_read_through_a_wrapping_that_hides_the_mark(threads):
    hidden = ModuleType("not_installed")
    hidden.function = private_data(functools.partial(int, "42"))
    tasks = {
        "hidden": lambda: hidden.function() + 0,
        "marked": private_data(lambda: hidden.function() + 0),
    }
    with ThreadPoolExecutor(1) as executor:
        runner = Runner(tasks, executor if threads else None)
        with pytest.raises(TaskFailed, match="Wrap the outermost function"):
            runner.run(Task("hidden"))
        assert runner.run(Task("marked")) == (42,)


def test_a_bare_trainer_that_is_hidden_still_trains_but_never_in_public():
    hidden, model = ModuleType("not_installed"), [np.zeros(2)]
    hidden.trainer = Trainer(lambda model, _: model, model)
    task = round_task("t", model, {}, bytes(TAG_SIZE))
    with ThreadPoolExecutor(1) as executor:
        runner = PausingRunner({"t": lambda **given: hidden.trainer(**given) + 0}, executor)
        assert runner.run_in_turn(task, None, bool, False) == task.format.pack([0, 0])
        with pytest.raises(TaskFailed, match="Wrap the outermost function"):
            runner.run_in_turn(task, None, bool, True)


def test_the_mark_does_not_let_a_requester_replace_a_bound_argument():
    runner = Runner({"t": private_data(functools.partial(secret, scale=2))})
    with pytest.raises(TaskFailed, match="fixed by the operator"):
        runner.run(Task("t", {"scale": 3}))


def test_a_marked_task_can_go_to_a_process_pool():
    for function in (secret, private_data(functools.partial(secret, scale=1))):
        assert pickle.loads(pickle.dumps(function))() == 42


def test_a_least_time_lengthens_the_operators_limit():
    slow = private_data(lambda: time.sleep(0.3) or 1, least_time=30)
    with ThreadPoolExecutor(1) as executor:
        assert Runner({"t": slow}, executor, time_limit=0.01).run(Task("t")) == (1,)


@pytest.mark.parametrize("seconds", [0, -1, "60", True, float("nan"), 10**7])
def test_a_time_that_makes_no_sense_is_refused(seconds):
    with pytest.raises(InputError, match="A time limit is above 0"):
        private_data(least_time=seconds)
    with pytest.raises(InputError, match="A time limit is above 0"):
        Task("t", time_limit=seconds)


def test_a_paused_task_makes_no_progress_until_it_may_go_on(tmp_path):
    trace, sizes = tmp_path / "trace", []
    trace.touch()

    def work():
        for _ in range(40):
            with trace.open("a") as file:
                file.write(".")
            time.sleep(0.02)
        return 1

    def must_wait():
        if size := trace.stat().st_size:
            sizes.append(size)
        return 0 < len(sizes) < 15

    assert PausingRunner({"t": work}).run_in_turn(Task("t"), None, must_wait, False) == (
        1
    ).to_bytes(8)
    assert sizes[8] == sizes[14] < 40
