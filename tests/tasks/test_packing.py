import functools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from privacy_marvel.tasks import Runner, Task, TaskFailed, private_data
from privacy_marvel.tasks.packing import pack, unpack
from tests.tasks.test_wasm import module


def mapped(function, task, inputs, executor=None):
    packed = pack(task, inputs)
    vector = Runner({"t": function}, executor).run(Task.decode(packed.encode(), packed.format))
    return unpack(task.returns, len(inputs), packed.format.pack(vector))


@pytest.fixture
def executor():
    with ThreadPoolExecutor(2) as executor:
        yield executor


def test_a_failed_input_spoils_no_other_here_or_on_an_executor(executor):
    def share(total, parts, seen):
        seen.append(parts)
        return total / parts * len(seen)

    task, parts = Task("t", {"total": 6, "seen": []}, returns=float), [*range(-35, 35), 1e-12]
    expected = [pytest.approx(6 / n, abs=1e-9) if abs(n) >= 1 else None for n in parts]
    inputs = [{"parts": n} for n in parts]
    assert mapped(share, task, inputs) == mapped(share, task, inputs, executor) == expected


@pytest.mark.parametrize(
    ("returns", "value"),
    [("bytes3", b"abc"), ("uint256", 2**255), ("fixed32.8[2,1]", [[1.5], [-2]]), ("int32", 0)],
)
def test_every_type_of_result_can_be_packed(executor, returns, value):
    task, inputs = Task("t", returns=returns), [{"ok": n != 32} for n in range(34)]
    found = mapped(lambda ok: value if ok else "junk", task, inputs, executor)
    found = [each.tolist() if isinstance(each, np.ndarray) else each for each in found]
    assert found == [value] * 32 + [None, value]


def test_a_computer_abstains_from_wrong_arguments_but_not_from_inputs_that_all_fail(executor):
    with pytest.raises(TaskFailed, match=r"no argument 'blow'\. Did you mean 'below'"):
        mapped(lambda below: below, Task("t"), [{"blow": 1}, {"blow": 2}])
    with pytest.raises(TaskFailed, match="needs the argument 'by'"):
        mapped(lambda below, by: below, Task("t"), [{"below": 1}], executor)
    assert mapped(lambda n: 1 // n, Task("t"), [{"n": 0}] * 2, executor) == [None, None]


def test_an_executor_gets_one_input_at_a_time_and_none_after_the_time_limit():
    class Slow(ThreadPoolExecutor):
        submitted = 0

        def submit(self, call):
            self.submitted += 1
            time.sleep(0.02)  # so that each future is done before it is waited for
            return super().submit(call)

    task = pack(Task("t"), [{"n": n} for n in range(1000)])
    with Slow() as executor, pytest.raises(TaskFailed, match="time limit"):
        Runner({"t": lambda n: n}, executor, time_limit=0.1).run(task)
    assert executor.submitted <= 6


@pytest.mark.parametrize(
    ("body", "cause"),
    [("(loop br 0)", "fuel"), ("(drop (call 1 (local.get 0) (local.get 1)))", "stack exhausted")],
)
def test_no_failure_that_could_measure_the_machine_shows_in_a_result(body, cause):
    text = module(f"(if (local.get 1) (then {body})) i32.const 0")
    task = pack(Task.wasm(text, fuel=10**7), [{"input": b""}, {"input": b"x"}])
    with pytest.raises(TaskFailed, match=cause):
        Runner({}).run(task)


@pytest.mark.parametrize("on_executor", [False, True])
def test_packing_gets_round_no_guard(executor, on_executor, monkeypatch):
    monkeypatch.setattr("privacy_marvel.tasks.privacy._used", threading.Event())
    executor = executor if on_executor else None
    bound = functools.partial(lambda path: path.count("/"), path="mine")
    with pytest.raises(TaskFailed, match="'path' is fixed by the operator"):
        mapped(bound, Task("t"), [{"path": "/etc/passwd"}], executor)
    with pytest.raises(TaskFailed, match="one question a job"):
        mapped(private_data(lambda row: row), Task("t"), [{"row": 1}, {"row": 2}], executor)


@pytest.mark.parametrize(
    ("spec", "returns", "cause"),
    [
        ([], "int[2]", "needs a table"),
        ({"returns": "int", "inputs": {}}, "int[2]", "equally long"),
        ({"returns": "int", "inputs": {"a": [1], "b": [1, 2]}}, "int[2]", "equally long"),
        ({"returns": "int", "inputs": {"a": "xy"}}, "int[3]", "needs a list"),
        ({"returns": "int[1000000]", "inputs": {"a": [1]}}, "int[2]", "does not add up"),
        ({"returns": "bytes67108864", "inputs": {"a": [1] * 9}}, "int[2]", "at most"),
        ({"returns": "int", "inputs": {"a": [1]}, "more": 1}, "int[2]", "unknown key"),
    ],
)
def test_a_strangers_malformed_map_fails_before_any_work(executor, spec, returns, cause):
    task = Task("t", {"$map": spec}, returns=returns)
    with pytest.raises(TaskFailed, match=cause):
        Runner({"t": lambda **_: pytest.fail("it ran")}, executor).run(task)
