"""Strangers' WebAssembly: no imports, bounded fuel and memory, the same answer everywhere.

The limits are constants because a module can observe them. docs/tasks.md has the ABI.
"""

import resource
import signal
import sys
from typing import Any

import wasmtime

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.tasks.results import Bytes, result_type

MEMORY_LIMIT = 64 << 20
TABLE_LIMIT = 10_000
COMPILE_SECONDS = 10
_PROCESS_MEMORY_LIMIT = 1 << 30  # bounds the compiler, which the store's limits do not


def assemble(text: str) -> bytes:
    try:
        return bytes(wasmtime.wat2wasm(text))
    except wasmtime.WasmtimeError as error:
        raise InputError(
            f"The module is not WebAssembly text (a file is given as a Path): {_reason(error)}"
        ) from None


def check_module(binary: bytes) -> None:
    """Refuse a module that no computer would run."""
    _compile(_engine(), binary)


def run_module(binary: bytes, data: bytes, fuel: int, returns: str) -> bytes:
    """The packed result. This changes the process's limits, so it needs a process of its own."""
    if sys.platform == "linux":
        current, _ = resource.getrlimit(resource.RLIMIT_DATA)
        if current == resource.RLIM_INFINITY or current > _PROCESS_MEMORY_LIMIT:
            resource.setrlimit(resource.RLIMIT_DATA, (_PROCESS_MEMORY_LIMIT,) * 2)
    engine = _engine()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)  # ends the process even inside the compiler
    signal.setitimer(signal.ITIMER_REAL, COMPILE_SECONDS)
    module = _compile(engine, binary)
    signal.setitimer(signal.ITIMER_REAL, 0)

    store = wasmtime.Store(engine)
    store.set_fuel(fuel)
    store.set_limits(MEMORY_LIMIT, TABLE_LIMIT, instances=1, tables=1, memories=1)
    result = result_type(returns)
    size = result.size if isinstance(result, Bytes) else result.format.size
    try:
        return result.from_memory(_call(store, module, data, size))
    except (wasmtime.Trap, wasmtime.WasmtimeError) as error:
        if store.get_fuel() == 0:
            raise InputError(f"The module used up its {fuel:,} units of fuel.") from None
        raise InputError(f"The module stopped: {_reason(error)}") from None


def _engine() -> wasmtime.Engine:
    config = wasmtime.Config()
    config.consume_fuel = True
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


def _compile(engine: wasmtime.Engine, binary: bytes) -> wasmtime.Module:
    try:
        module = wasmtime.Module(engine, binary)
    except wasmtime.WasmtimeError as error:
        raise InputError(f"The module is not valid: {_reason(error)}") from None
    if module.imports:
        first = module.imports[0]
        name = printable(f"{first.module}.{first.name}", 80)
        raise InputError(f"The module imports {name}, but a task may import nothing.")
    exports = {export.name: export.type for export in module.exports}
    if not isinstance(exports.get("memory"), wasmtime.MemoryType):
        raise InputError("The module must export its memory as 'memory'.")
    for name, parameters in (("alloc", ["i32"]), ("run", ["i32", "i32"])):
        if _signature(exports.get(name)) != (parameters, ["i32"]):
            raise InputError(f"The module must export {name}({', '.join(parameters)}) -> i32.")
    return module


def _signature(export: object) -> tuple[list[str], list[str]] | None:
    if not isinstance(export, wasmtime.FuncType):
        return None
    return list(map(str, export.params)), list(map(str, export.results))


def _call(store: wasmtime.Store, module: wasmtime.Module, data: bytes, size: int) -> bytes:
    exports: Any = wasmtime.Instance(store, module, []).exports(store)
    memory = exports["memory"]

    def checked(function: str, length: int, *arguments: int) -> int:
        address: int = exports[function](store, *arguments)
        if not 0 <= address <= memory.data_len(store) - length:
            raise InputError(f"The module's {function} returned an address outside its memory.")
        return address

    start = checked("alloc", len(data), len(data))
    if data:
        memory.write(store, data, start)
    result = checked("run", size, start, len(data))
    return bytes(memory.read(store, result, result + size))


def _reason(error: Exception) -> str:
    """Wasmtime's message without its backtrace, on one line."""
    return printable(" ".join(str(error).rpartition("Caused by:")[2].split()), 300)
