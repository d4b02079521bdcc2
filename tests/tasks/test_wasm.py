import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Runner, Task, TaskFailed
from privacy_marvel.tasks.wasm.compiling import assemble

FOREVER = "(loop br 0) i32.const 0"
GRAB = "(i32.load (i32.mul (memory.grow (i32.const 60000)) (i32.const 65536)))"


def module(body="local.get 0", pages=1, extra=""):
    """By default, its result is its input."""
    return f"""(module {extra} (memory (export "memory") {pages})
      (func (export "alloc") (param i32) (result i32) i32.const 64)
      (func (export "run") (param i32 i32) (result i32) {body}))"""


def unchecked(text, fuel=10**7):
    """A task as a requester with its own tools might send it."""
    return Task("wasm", {"module": assemble(text), "input": b"", "fuel": fuel})


def run(task, **options):
    return task.from_vector(Runner({}, **options).run(Task.decode(task.encode(), task.format)))


def test_numbers_are_read_from_memory_little_endian():
    task = Task.wasm(module(), b"\0\x80\1\0\0\0\xff\xff", returns="fixed32.16[1,2]")
    assert run(task).tolist() == [[1.5, -1.0]]


@pytest.mark.parametrize(("returns", "value"), [("uint256", 0x0201), ("bytes3", b"\1\2\0")])
def test_digests_are_read_from_memory(returns, value):
    assert run(Task.wasm(module(), b"\1\2", returns=returns)) == value


@pytest.mark.parametrize("name", ["_initialize", "__wasm_call_ctors"])
def test_a_module_is_initialized_once_before_it_runs(name):
    add = "(i64.store (i32.const 0) (i64.add (i64.load (i32.const 0)) (i64.const 49)))"
    both = '(export "__wasm_call_ctors")' * (name == "_initialize")
    assert (
        run(Task.wasm(module("i32.const 0", extra=f'(func (export "{name}") {both} {add})'))) == 49
    )


def test_nan_has_the_same_bits_on_every_machine():
    body = "(f32.store (i32.const 0) (f32.sqrt (f32.load (local.get 0)))) i32.const 0"
    assert run(Task.wasm(module(body), b"\0\0\x80\xbf", returns="int32")) == 0x7FC00000


def test_memory_grows_to_64_mebibytes_and_no_further():
    body = """(loop (br_if 0 (i32.ne (memory.grow (i32.const 1)) (i32.const -1))))
              (i32.store (i32.const 0) (memory.size)) i32.const 0"""
    assert run(Task.wasm(module(body))) == 1024


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (module(FOREVER), "used up its 10,000,000 units of fuel"),
        (module(extra="(func $spin (loop br 0)) (start $spin)"), "fuel"),
        (module(pages=1025), "memory"),
        (
            module(GRAB),
            "out of bounds",
        ),
        (module(extra="(table 10001 funcref)"), "table"),
        (module("(call 1 (local.get 0) (local.get 1))"), "stack exhausted"),
        (module("i32.const 65529"), "run returned an address outside"),
        (module("i32.const -8"), "run returned an address outside"),
        (module(extra='(import "wasi_snapshot_preview1" "sched_yield" (func))'), "import nothing"),
        (module(extra='(import "env" "sched_yield" (func (result i32)))'), "import nothing"),
    ],
    ids=lambda value: "" if value.startswith("(") else value,
)
def test_misbehaving_module_fails_the_task(text, cause):
    with pytest.raises(TaskFailed, match=cause):
        run(unchecked(text))


def hard_to_compile(depth):
    """Many locals that stay live across as many nested loops."""
    sums = (
        f"(local.set {i + 2} (i64.add (local.get {i + 2}) (local.get {i + 3})))"
        for i in range(depth)
    )
    loops = "(loop (br_if 0 (local.get 0)) " * depth + "".join(sums) + ")" * depth
    return module(f"(local{' i64' * (depth + 1)}) {loops} i32.const 0")


def test_compiler_is_stopped_at_its_own_time_limit():
    binary = assemble(hard_to_compile(1500))

    def impatient():
        from privacy_marvel.tasks.wasm import compiling

        compiling.COMPILE_SECONDS = 0.01
        return compiling.compile_within_limits(compiling.new_engine(), binary, 0)

    with pytest.raises(TaskFailed, match=f"code {128 + signal.SIGPROF}"):
        Runner({"t": impatient}).run(Task("t"))


@pytest.mark.slow
def test_module_that_exhausts_the_compiler_fails_the_task():
    with pytest.raises(TaskFailed, match=r"too long to compile|ended with code"):
        run(unchecked(hard_to_compile(6000)))


def test_module_with_fuel_to_spare_is_killed_in_time_despite_an_executor():
    with ThreadPoolExecutor() as executor, pytest.raises(TaskFailed, match="time limit"):
        run(unchecked(module(FOREVER), fuel=10**12), executor=executor, time_limit=1)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("task.wat", "given as a Path"),
        (b"(module)", "not a WebAssembly binary"),
        (b"\0asm\1\0\0\0junk", "not valid"),
        ("(module)", "export its memory"),
        (module().replace('"run"', '"main"'), r"export run\(i32, i32\)"),
        (module().replace("(param i32)", "(param i64)"), r"export alloc\(i32\)"),
        (module(extra='(func (export "_initialize") (param i32))'), "_initialize must take"),
        (b"\0asm\x0d\0\1\0", "a component, compile it for wasm32-wasip1"),
        (module(pages="1 1 shared"), "not valid"),
        (module(extra="(memory 1)"), "not valid"),
        (module(extra="(type (array i64))"), "not valid"),
        (
            module("(drop (i32x4.relaxed_trunc_f32x4_s (v128.const i64x2 0 0))) i32.const 0"),
            "not valid",
        ),
    ],
    ids=lambda value: "" if len(value) > 30 else None,
)
def test_requester_is_told_of_a_module_that_nobody_could_run(source, cause):
    with pytest.raises(InputError, match=cause):
        Task.wasm(source)


@pytest.mark.parametrize("options", [{"fuel": 0}, {"fuel": 10**12 + 1}, {"input": "text"}])
def test_impossible_fuel_or_input_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Task.wasm(module(), **options)
