import contextlib
import json
import random

import numpy as np
import pytest

from privacy_marvel.chain.events.tags import task_tag
from privacy_marvel.errors import InputError
from privacy_marvel.protocol import VectorFormat
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import Outline


def encoded(header=None, attachment=b"", **fields):
    header = (
        header or json.dumps({"name": "t", "returns": "int", "arguments": {}} | fields).encode()
    )
    return b"\x01" + len(header).to_bytes(4) + header + attachment


def with_argument(value, attachment=b""):
    return encoded(arguments={"x": value}, attachment=attachment)


def test_version_1_encoding_stays_the_same():
    task = Task("t", {"key": b"ab", "w": np.array([1], ">i2")})
    assert task.encode() == (
        b'\x01\0\0\0\x5c{"name":"t","returns":"int64","arguments":'
        b'{"key":{"$bytes":2},"w":{"$array":["int16",[1]]}}}ab\x01\0'
    )


def test_arguments_arrive_as_they_were_sent():
    arguments = {
        "json": [None, True, 2**200, -0.1, "Zoe\u0308\r\n", {"b": b"\0\xff", "a": b""}],
        "layers": [np.eye(3, 2, dtype="float32").T, np.array([True, False]), np.zeros((0, 4))],
        "rate": np.float32(0.5),
    }
    task = Task("train", arguments, returns="float[2]")
    received = Task.decode(task.encode(), task.format)
    assert received == task
    assert repr(received.arguments) == repr(arguments | {"rate": 0.5})
    assert received.arguments["layers"][0].flags.writeable


def test_order_of_keywords_makes_no_difference():
    assert Task("t", {"a": b"1", "b": b"2"}) == Task("t", {"b": b"2", "a": b"1"})


def test_model_takes_little_more_than_its_bytes():
    assert len(Task("train", {"model": np.ones(5000, "float32")}).encode()) < 20_100


def test_arguments_past_the_chains_limit_become_private():
    room = 120 * 1024 - len(Task("t", {"x": bytes(100_000)}).encode()) + 100_000
    fitting = Task("t", {"x": bytes(room)})
    assert (len(fitting.encode()), fitting.private_arguments) == (120 * 1024, False)
    assert Task("t", {"x": bytes(room + 1)}).private_arguments


def test_an_outline_shows_all_of_a_task_but_its_arguments():
    task = Task("t", {"x": b"secret"}, returns="int32[9]", time_limit=3)
    shown = Task.decode(Outline.of(task).encode(), task.format)
    assert (shown.name, shown.returns, shown.time_limit) == ("t", "int32[9]", 3)
    assert b"secret" not in shown.encode()
    assert task_tag(shown.encode()) == task_tag(task.encode())


@pytest.mark.parametrize(
    "value",
    [{1}, print, float("inf"), "\ud800", {1: 2}, {"$bytes": 1}, np.array([None]), np.array(["a"])],
)
def test_argument_that_is_not_plain_data_is_refused(value):
    with pytest.raises(InputError, match="task's"):
        Task("t", {"x": value})


def test_argument_that_contains_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(InputError, match="nested deeper"):
        Task("t", {"x": loop})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "version 1"),
        (b"\x03" + encoded()[1:], "version 1 or 2"),
        (b"\x02" + encoded()[1:], "time limit"),
        (b"\x02" + encoded(time_limit=10**400)[1:], "time limit"),
        (encoded(time_limit=5), "unknown key"),
        (b"\x01", "cut short"),
        (encoded()[:-1], "cut short"),
        (encoded() + b"x", "left over"),
        (encoded() + bytes(120 * 1024), "left over"),
        pytest.param(encoded(b" " * (2**24 + 1)), "over the limit", id="long header"),
        (encoded(arguments=None), "arguments"),
        (encoded(b"\xff"), "not UTF-8"),
        (encoded(b"[]"), "not a JSON object"),
        (encoded(b"[" * 100_000), "nested deeper"),
        (encoded(b'{"name":"a","name":"b"}'), "twice"),
        (encoded(extra=1), "unknown key"),
        (encoded(name="os:system"), "not a task name"),
        (encoded(name="\x1b[2J"), r"'\\x1b\[2J' is not a task name"),
        (encoded(name="wasm"), "not a WebAssembly binary"),
        (encoded(returns="float"), "terms differ"),
        (encoded(arguments={"$bytes": 0}), "mapping"),
        (with_argument({"$bytes": 2**80}), "cut short"),
        (with_argument({"$bytes": -1}, b"all"), "cut short"),
        (with_argument({"$bytes": "1"}), "wrongly"),
        (with_argument({"$array": ["object", [1]]}, bytes(8)), "not 'object'"),
        (with_argument({"$array": ["int8", [0, 2**60]]}), "at most"),
        (with_argument({"$array": ["int8", [-1]]}), "at most"),
        (with_argument({"$array": ["int8", [1] * 99]}, b"x"), "at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_hostile_encoding_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        Task.decode(data, VectorFormat())


def test_mangled_encoding_is_either_refused_or_a_sound_task():
    chance, accepted = random.Random(1), 0
    original = Task("t", {"a": [b"xy", np.ones((2, 1), bool)], "b": 1.5}).encode()
    for _ in range(3000):
        data = bytearray(original)
        for _ in range(chance.randint(1, 3)):
            data[chance.randrange(len(data))] = chance.choice(b'\0\xff"[]{},:-.e019$\\')
        with contextlib.suppress(InputError):
            task = Task.decode(bytes(data), VectorFormat())
            accepted += 1
            assert Task(task.name, task.arguments) == task
    assert 0 < accepted < 3000


def test_only_a_task_with_a_time_limit_needs_version_2():
    plain, timed = Task("t", {"x": 1}), Task("t", {"x": 1}, time_limit=2.5)
    assert (plain.encode()[0], timed.encode()[0]) == (1, 2)
    assert Task.decode(timed.encode(), timed.format).time_limit == 2.5
    assert Task.decode(plain.encode(), plain.format).time_limit is None
