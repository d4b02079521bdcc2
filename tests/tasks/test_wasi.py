"""The calls that a program can make, and the reading of what it prints. They need no compiler."""

import contextlib
import random

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Runner, Task, read_task
from privacy_marvel.tasks.results import result_type
from privacy_marvel.tasks.wasm.printed import read_output
from privacy_marvel.tasks.wasm.wasi import SIGNATURES, Exit, Wasi

ECHO = """(module
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)
  (data (i32.const 0) "\\10\\00\\00\\00\\00\\10\\00\\00")
  (func (export "_start")
    (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 4)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))))"""


def printed(output, returns):
    result = result_type(returns)
    return result.unpack(read_output(bytearray(output), result))


def test_a_program_reads_its_input_and_prints_its_result():
    task = Task.wasm(ECHO, b"1.5 -2\n", returns="float[2]")
    assert task.from_vector(Runner({}).run(task)).tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("output", "returns", "value"),
    [
        (b" -9223372036854775807\r\n", "int", -(2**63) + 1),
        (b"9007199254740993.0", "int", 2**53 + 1),
        (b"1e+06", "int", 10**6),
        (b"[[1, 2], [+3;\t4]]", "int32[2,2]", [[1, 2], [3, 4]]),
        (b".5 2.5E-1 3", "float[3]", [0.5, 0.25, 3]),
        (b"%d" % (2**256 - 1), "uint256", 2**256 - 1),
        (b"hi\n", "bytes4", b"hi\n\0"),
        (b"7 " * 70_000, "int32[70000]", [7] * 70_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_printed_becomes_the_result(output, returns, value):
    found = printed(output, returns)
    assert (found.tolist() if isinstance(found, np.ndarray) else found) == value


@pytest.mark.parametrize(
    ("output", "returns", "cause"),
    [
        (b"", "int", "printed 0 numbers"),
        (b"1,234", "int", "printed 2 numbers"),
        (b"sum: 12", "int", "'sum:', which is no number"),
        (b"nan", "float", "no number"),
        (b"1_000", "int", "no number"),
        (b"0.5", "int", "Have it return 'float'"),
        (b"1e999", "float", "finite|fit"),
        (b"2147483648", "int32", "overflows"),
        (b"1 " * 4999 + b"1" * 20, "int[5000]", "overflows"),
        (b"1" * 20 + b" 1" * 4999, "int[5000]", "overflows"),
        (b"-1", "uint256", "from 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_output_is_refused_with_its_cause(output, returns, cause):
    with pytest.raises(InputError, match=cause):
        printed(output, returns)


def test_calls_with_any_values_give_an_errno_and_the_same_memory_everywhere():
    def play():
        chance, memory, errnos = random.Random(17), bytearray(4096), set()
        wasi = Wasi(b"m", b"input", {"a": b"file"}, ["x"], lambda *_: None)
        edges = (0, 1, 2, 3, 4, 5, 8, 64, 4095, 4096, -1, 2**31 - 1, -(2**31))
        for _ in range(5000):
            name = chance.choice(sorted(SIGNATURES.keys() - {"fd_close"}))
            values = [chance.choice(edges) for _ in SIGNATURES[name].partition(":")[0]]
            with contextlib.suppress(Exit):
                errnos.add(wasi.call(name, memoryview(memory), values))
        return memory, errnos

    memory, errnos = play()
    assert (memory, errnos) == play()
    assert {0, 8, 21, 28, 44, 58, 69} <= errnos


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"files": {"../x": b""}}, "cannot name"),
        ({"files": {"..": b""}}, "cannot name"),
        ({"files": {"x": "text"}}, "must be bytes"),
        ({"files": {str(n): b"" for n in range(1001)}}, "at most 1,000"),
        ({"args": "-n 3"}, "a list"),
        ({"args": ["a\0"]}, "zero byte"),
    ],
)
def test_impossible_files_and_args_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Task.wasm(ECHO, **options)


def test_a_task_file_names_a_programs_files_and_args(tmp_path):
    (tmp_path / "echo.wat").write_text(ECHO)
    (tmp_path / "rows.csv").write_text("a;b\r\n1,5;2\r\n", encoding="utf-16")
    keys = 'module = "echo.wat"\nargs = ["-v"]\nfiles = {"in.csv" = "rows.csv"}'
    (tmp_path / "task.toml").write_text(keys)
    expected = Task.wasm(ECHO, files={"in.csv": b"a,b\n1.5,2\n"}, args=["-v"])
    assert read_task(tmp_path / "task.toml") == expected


@pytest.mark.parametrize("limit", [512, 5 << 30, "1 GiB"])
def test_an_impossible_memory_limit_is_refused(limit):
    with pytest.raises(InputError, match="from 1 MiB to 4 GiB"):
        Runner({}, memory_limit=limit)
