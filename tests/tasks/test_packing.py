import functools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from privacy_marvel.tasks import Runner, Task, TaskFailed, private_data
from privacy_marvel.tasks.packing import pack, unpack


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


def test_a_computer_abstains_if_every_input_fails():
    with pytest.raises(TaskFailed, match=r"no argument 'blow'\. Did you mean 'below'"):
        mapped(lambda below: below, Task("t"), [{"blow": 1}, {"blow": 2}])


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
