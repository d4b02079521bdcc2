"""Which modules a computer takes, and compiling one within limits."""

import resource
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import wasmtime

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.tasks.wasm.wasi import MODULE, SIGNATURES

COMPILE_SECONDS = 10  # of processor, and as many again for each MiB of the module
INITIALIZERS = ("_initialize", "__wasm_call_ctors")  # the first, if there is one, calls the second
_COMPILER_MEMORY = 1 << 30
_TYPES = {"i32": "i", "i64": "I"}


def assemble(text: str) -> bytes:
    try:
        return bytes(wasmtime.wat2wasm(text))
    except wasmtime.WasmtimeError as error:
        raise InputError(
            f"The module is not WebAssembly text (a file is given as a Path): {reason(error)}"
        ) from None


def check_module(binary: bytes) -> bool:
    """Refuses a module that no computer would run. Returns whether it is a command."""
    return is_command(_compile(new_engine(optimized=False), binary))


def compile_within_limits(engine: wasmtime.Engine, binary: bytes, held: int) -> wasmtime.Module:
    """Needs a process of its own, which holds `held` bytes of arguments. SIGPROF may end it."""
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # acts even inside the compiler
    signal.setitimer(signal.ITIMER_PROF, COMPILE_SECONDS * (1 + len(binary) / (1 << 20)))
    try:
        with _memory_within(_COMPILER_MEMORY + held):
            return _compile(engine, binary)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def new_engine(*, optimized: bool = True) -> wasmtime.Engine:
    config = wasmtime.Config()
    config.consume_fuel = optimized
    config.cranelift_opt_level = "speed" if optimized else "none"
    config.parallel_compilation = False
    config.cranelift_nan_canonicalization = True
    # The first two differ between machines; the rest would get round the memory limit.
    config.wasm_relaxed_simd = False
    config.wasm_threads = False
    config.wasm_multi_memory = False
    config.wasm_memory64 = False
    config.wasm_gc = False
    config.wasm_exceptions = False
    return wasmtime.Engine(config)


def is_command(module: wasmtime.Module) -> bool:
    """Whether it is an ordinary program, and not a module with `alloc` and `run`."""
    names = {export.name for export in module.exports}
    return "_start" in names and bool(module.imports or not {"alloc", "run"} <= names)


def reason(error: Exception) -> str:
    """Wasmtime's message without its backtrace, on one line."""
    return printable(" ".join(str(error).rpartition("Caused by:")[2].split()), 300)


@contextmanager
def _memory_within(size: int) -> Iterator[None]:
    before, most = resource.getrlimit(resource.RLIMIT_DATA)
    if sys.platform == "linux" and (before == resource.RLIM_INFINITY or before > size):
        resource.setrlimit(resource.RLIMIT_DATA, (size, most))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (before, most))


def _compile(engine: wasmtime.Engine, binary: bytes) -> wasmtime.Module:
    try:
        module = wasmtime.Module(engine, binary)
    except wasmtime.WasmtimeError as error:
        raise InputError(f"The module is not valid: {reason(error)}") from None
    for each in module.imports:
        wanted = SIGNATURES.get(each.name or "") if each.module == MODULE else None
        if wanted is None or _signature(each.type) != wanted:
            raise InputError(
                f"The module imports {printable(f'{each.module}.{each.name}', 80)}, but a task may "
                "import nothing except WASI preview 1. Compile it for wasm32-wasip1."
            )
    exports = {export.name: export.type for export in module.exports}
    if not isinstance(exports.get("memory"), wasmtime.MemoryType):
        raise InputError("The module must export its memory as 'memory'.")
    if not is_command(module):
        for name, wanted, shown in (("alloc", "i:i", "i32"), ("run", "ii:i", "i32, i32")):
            if _signature(exports.get(name)) != wanted:
                raise InputError(
                    f"The module must export {name}({shown}) -> i32, or be a program with a main "
                    "function, compiled for wasm32-wasip1."
                )
    for name in ("_start",) if is_command(module) else INITIALIZERS:
        if name in exports and _signature(exports[name]) != ":":
            raise InputError(f"The module's {name} must take nothing and return nothing.")
    return module


def _signature(item: object) -> str | None:
    """As in `SIGNATURES`."""
    if not isinstance(item, wasmtime.FuncType):
        return None
    sides = (item.params, item.results)
    return ":".join("".join(_TYPES.get(str(kind), "?") for kind in side) for side in sides)
