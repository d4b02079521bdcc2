"""Running a module within its fuel and memory. docs/tasks.md has the interface."""

from __future__ import annotations

import os
import resource
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import wasmtime

from privacy_marvel.errors import InputError
from privacy_marvel.tasks.process import OVER_MEMORY, MachineLimit, Usage
from privacy_marvel.tasks.results import Bytes, Numbers
from privacy_marvel.tasks.wasm.compiling import (
    INITIALIZERS,
    compile_within_limits,
    is_command,
    new_engine,
    reason,
)
from privacy_marvel.tasks.wasm.printed import output_limit, read_output
from privacy_marvel.tasks.wasm.wasi import MODULE, Exit, Wasi

# Bytes of memory, and table entries. A module can observe these, so no operator sets them.
_BARE_LIMITS, _WASI_LIMITS = (64 << 20, 10_000), (4 << 30, 1_000_000)
_HOST_MEMORY = 64 << 20  # what the host may need for a run, beside the program's output
_GLANCE = 0.005  # seconds between two looks at the memory in use
_ERRORS_SHOWN = 1 << 16  # bytes of one write


class Program:
    """It needs a process of its own, which it ends if it outgrows `memory_limit`.

    A program that was merely refused more memory could work out the limit and return it, which
    would split the committee and name its author.
    """

    def __init__(self, binary: bytes, held: int, memory_limit: int, show_errors: bool) -> None:
        self._binary, self._memory_limit, self._show_errors = binary, memory_limit, show_errors
        self._engine = new_engine()
        self._module = compile_within_limits(self._engine, binary, held)
        self._is_command, self._at_start = is_command(self._module), _resident()
        self._limits = _WASI_LIMITS if self._module.imports or self._is_command else _BARE_LIMITS
        self._linker = wasmtime.Linker(self._engine)
        for name, kind in {each.name: each.type for each in self._module.imports}.items():
            assert name and isinstance(kind, wasmtime.FuncType)  # noqa: S101, PT018 - checked
            serve = partial(self._serve, name)
            self._linker.define_func(MODULE, name, kind, serve, access_caller=True)

    def run(self, arguments: Mapping[str, Any], result: Numbers | Bytes, usage: Usage) -> bytes:
        """The packed result. Each run starts from a fresh instance."""
        data, fuel = arguments["input"], arguments["fuel"]
        self._output, self._output_limit = bytearray(), output_limit(result)
        self._memory: wasmtime.Memory | None = None
        files, args = arguments.get("files", {}), arguments.get("args", ())
        self._wasi = Wasi(self._binary, data, files, args, self._write)
        with wasmtime.Store(self._engine) as store, self._watching_memory():
            store.set_fuel(fuel)
            store.set_limits(*self._limits, instances=1, tables=1, memories=1)
            try:
                packed = self._start(store, data, result)
            except (wasmtime.Trap, wasmtime.WasmtimeError) as error:
                if store.get_fuel() == 0:
                    raise MachineLimit(  # versions of Wasmtime count it differently
                        f"The module used up its {fuel:,} units of fuel. Give it more."
                    ) from None
                is_too_deep = getattr(error, "trap_code", None) is wasmtime.TrapCode.STACK_OVERFLOW
                raise (MachineLimit if is_too_deep else InputError)(
                    f"The module stopped: {reason(error)}"
                ) from None
            finally:
                usage.fuel += fuel - store.get_fuel()
                usage.memory = max(
                    usage.memory, self._memory.data_len(store) if self._memory else 0
                )
                if usage.memory > self._memory_limit:
                    os._exit(OVER_MEMORY)
        return read_output(self._output, result) if packed is None else packed

    def _start(self, store: wasmtime.Store, data: bytes, result: Numbers | Bytes) -> bytes | None:
        """None if the result is what it printed."""
        try:
            exports: Any = self._linker.instantiate(store, self._module).exports(store)
            self._memory = exports["memory"]
            if not self._is_command:
                return _call(store, exports, data, result)
            exports["_start"](store)
        except Exit as end:
            if end.code or not self._is_command:
                raise InputError(f"The program exited with code {end.code}.") from None
        return None

    def _serve(self, name: str, caller: Any, *values: int) -> int:
        memory = self._memory = self._memory or caller["memory"]
        size = memory.data_len(caller)
        view = memoryview(memory.get_buffer_ptr(caller, size) if size else b"").cast("B")
        return self._wasi.call(name, view, values)

    def _write(self, stream: int, data: memoryview) -> None:
        if stream == 1 and self._is_command:
            if len(self._output) + len(data) > self._output_limit:
                raise InputError(
                    f"The program printed more than the {self._output_limit:,} bytes that its "
                    "result can take. Print less, or have the task return more."
                )
            self._output += data
        elif self._show_errors:  # never on a computer, whose log a stranger could fill
            os.write(2, data[-_ERRORS_SHOWN:])

    @contextmanager
    def _watching_memory(self) -> Iterator[None]:
        """The exact check comes after the run. This one protects the machine meanwhile."""
        most = self._at_start + self._memory_limit + _HOST_MEMORY + 2 * self._output_limit
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_GLANCE):
                if _resident() > most:
                    os._exit(OVER_MEMORY)

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()


def _call(store: wasmtime.Store, exports: Any, data: bytes, result: Numbers | Bytes) -> bytes:
    memory = exports["memory"]

    def checked(function: str, length: int, *arguments: int) -> int:
        address: int = exports[function](store, *arguments)
        if not 0 <= address <= memory.data_len(store) - length:
            raise InputError(f"The module's {function} returned an address outside its memory.")
        return address

    if initializer := next(filter(None, map(exports.get, INITIALIZERS)), None):
        initializer(store)
    start = checked("alloc", len(data), len(data))
    if data:
        memory.write(store, data, start)
    size = result.size if isinstance(result, Bytes) else result.format.size
    address = checked("run", size, start, len(data))
    return result.from_memory(bytes(memory.read(store, address, address + size)))


def _resident() -> int:
    """The most bytes that this process has had in memory."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak << 10
