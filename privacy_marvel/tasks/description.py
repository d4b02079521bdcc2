"""A task as it travels on chain: a version, a JSON header and raw bytes. It is only ever data."""

from __future__ import annotations

import copy
import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    decode_text,
    parse_json,
    printable,
    quoted,
    read_bytes,
    reject_unknown_keys,
    require,
)
from privacy_marvel.protocol.terms import MAX_INPUT
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.tasks.arguments import attach, check_size, detach
from privacy_marvel.tasks.results import Bytes, Returns, as_vector, from_vector, result_type

VERSION = 2  # adds time limits and outlines; a task with neither is still written in version 1
SIZE_LIMIT = 120 * 1024  # on chain
HEADER_LIMIT = 16 << 20
WASM = "wasm"  # the name of every WebAssembly task, which no Python function may take
MAP = "$map"  # the argument that holds many inputs
DEFAULT_FUEL, PROGRAM_FUEL = 10**9, 10**10
DEFAULT_MEMORY_LIMIT = 512 << 20
FUEL_LIMIT = 10**12
LONGEST_TIME_LIMIT = 7 * 24 * 3600

_NAME = re.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_MOST_FILES = _MOST_ARGS = 1000
_FILE_NAME = re.compile(r"(?!\.\.?$)[^/\0]{1,255}")
_WASM_MAGIC = b"\0asm\x01\0\0\0"
_NATIVE_MAGICS = (b"\x7fELF", b"\xcf\xfa\xed\xfe", b"MZ")  # Linux, macOS and Windows
_SOURCE = "The task"


class Task:
    """A call to a function that computers installed, or a WebAssembly module with its input.

    `returns` is `int`, `float`, or text such as "int32[10]", "fixed32.16[3,4]" (32 bits, of
    which 16 are fractional), "uint256" or "bytes32".

    A task is public, since it is stored on chain. With `private_arguments`, or if they are too
    large for the chain, its arguments go through a store, and only the committee can read them.

    `time_limit` is how many seconds it may take. Every seat waits that long, so that no response
    shows how fast its computer is, and one that is not ready abstains.
    """

    def __init__(
        self,
        name: str,
        arguments: Mapping[str, Any] | None = None,
        *,
        returns: Returns = int,
        time_limit: float | None = None,
        private_arguments: bool = False,
    ) -> None:
        arguments = {} if arguments is None else arguments
        check_name(name)
        check_arguments(name, arguments)
        self._name = name
        self._result = result_type(returns)
        self._format = self._result.format
        self._time_limit = None if time_limit is None else as_time_limit(time_limit)
        self._encoded = _encode(name, str(self._result), arguments, self._time_limit)
        self._is_private = bool(private_arguments) or len(self._encoded) > SIZE_LIMIT

    @classmethod
    def wasm(
        cls,
        module: bytes | str | os.PathLike[str],
        input: bytes = b"",  # noqa: A002
        *,
        returns: Returns = int,
        fuel: int | None = None,
        time_limit: float | None = None,
        private_arguments: bool = False,
        files: Mapping[str, bytes] | None = None,
        args: Sequence[str] = (),
    ) -> Task:
        """A module as its binary, its text or a `Path` to either. Any computer can run it.

        A program compiled for WASI gets `input` as standard input, can read `files` by their names,
        and has `args` on its command line. What it prints is the result.
        """
        from privacy_marvel.tasks.wasm.compiling import assemble, check_module

        if isinstance(module, os.PathLike):
            source, module = printable(module), read_bytes(module, MAX_INPUT)
            if module.startswith(_NATIVE_MAGICS):
                raise InputError(
                    f"{source} is a program for one kind of machine, and not WebAssembly. Compile "
                    "it for wasm32-wasip1, as the manual's page on tasks shows."
                )
            if not module.startswith(_WASM_MAGIC[:4]):
                module = decode_text(module, source)
        binary = assemble(module) if isinstance(module, str) else module
        arguments: dict[str, Any] = {"module": binary, "input": input}
        arguments["fuel"] = DEFAULT_FUEL if fuel is None else fuel
        arguments |= {name: given for name, given in (("files", files), ("args", args)) if given}
        check_arguments(WASM, arguments)
        # Before the requester pays for a job that nobody can run.
        if check_module(binary) and fuel is None:
            arguments["fuel"] = PROGRAM_FUEL
        return cls(
            WASM,
            arguments,
            returns=returns,
            time_limit=time_limit,
            private_arguments=private_arguments,
        )

    @classmethod
    def decode(cls, data: bytes, format: VectorFormat) -> Task:  # noqa: A002
        """Read a stranger's task, which must agree with the result format in the job's terms."""
        name, returns, arguments, time_limit = _decode(data)
        if arguments is None:
            task: Task = Outline(name, returns, time_limit)
        else:
            task = cls(name, arguments, returns=returns, time_limit=time_limit)
        if format not in (task.format, task.format.in_words):
            raise InputError(f"The task returns {task.returns}, but its job's terms differ.")
        return task

    def encode(self) -> bytes:
        return self._encoded

    @property
    def name(self) -> str:
        return self._name

    @property
    def arguments(self) -> dict[str, Any]:
        """A fresh copy, as a computer receives it: tuples have become lists."""
        name, returns, arguments, time_limit = _decode(self._encoded)
        if arguments is None:
            raise InputError("This task's arguments are private: only its committee can read them.")
        if (name, returns, time_limit) != (self._name, self.returns, self._time_limit):
            raise InputError("The inputs are those of another task than the chain shows.")
        check_arguments(name, arguments)
        return arguments

    @property
    def private_arguments(self) -> bool:
        return self._is_private

    @property
    def returns(self) -> str:
        return str(self._result)

    @property
    def time_limit(self) -> float | None:
        return self._time_limit

    @property
    def format(self) -> VectorFormat:
        return self._format

    def check_target(self, target: str) -> None:
        """Refuse a target that would splice or average a result that is not a quantity."""
        if isinstance(self._result, Bytes) and target != "mode":
            raise InputError(f"A task that returns {self.returns} needs the target 'mode'.")

    def to_vector(self, value: Any) -> tuple[int, ...]:
        """The numbers that the chain rates, from what the task's function returned.

        Beyond 65,535 of them, they come as a NumPy array.
        """
        vector: tuple[int, ...] = as_vector(self._format, self._result.pack(value))
        return vector

    def from_vector(self, vector: Sequence[int]) -> Any:
        """An int, a float, a NumPy array or bytes, as `returns` says."""
        return self._result.unpack(from_vector(self._format, vector))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Task) and (self._encoded, self._is_private) == (
            other._encoded,
            other._is_private,
        )

    def __hash__(self) -> int:
        return hash(self._encoded)

    def __repr__(self) -> str:
        return f"<Task {self.name} -> {self.returns}, {len(self._encoded)} bytes>"


class Outline(Task):
    """What the chain shows of a task whose arguments are private."""

    def __init__(self, name: str, returns: str, time_limit: float | None) -> None:
        check_name(name)
        self._name, self._result = name, result_type(returns)
        self._format, self._time_limit, self._is_private = self._result.format, time_limit, True
        self._encoded = _encode(name, str(self._result), None, time_limit)

    @classmethod
    def of(cls, task: Task) -> Outline:
        return cls(task.name, task.returns, task.time_limit)

    def filled(self, inputs: bytes) -> Task:
        """A stranger's inputs are parsed only by `arguments`, and so in the task's own process."""
        task = copy.copy(self)
        task._encoded = inputs
        return task


def check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{quoted(name)} is not a task name. Use up to 64 ASCII letters, digits, points, "
            "hyphens and underscores, starting with a letter or a digit."
        )


def as_time_limit(seconds: object) -> float:
    number = seconds if isinstance(seconds, Real) and not isinstance(seconds, bool) else 0
    if number <= 0 or not number <= LONGEST_TIME_LIMIT:
        raise InputError(
            f"A time limit is above 0 and at most {LONGEST_TIME_LIMIT:,} seconds, "
            f"not {quoted(seconds)}."
        )
    return float(number)


def check_arguments(name: str, arguments: object) -> None:
    if not isinstance(arguments, Mapping):
        raise InputError("A task's arguments are a mapping from names to values.")
    if name != WASM:
        return
    reject_unknown_keys(
        arguments, ("module", "input", "fuel", "files", "args", MAP), "A WebAssembly task"
    )
    module, fuel = arguments.get("module"), arguments.get("fuel")
    if not isinstance(module, bytes) or not module.startswith(_WASM_MAGIC):
        is_component = isinstance(module, bytes) and module.startswith(_WASM_MAGIC[:4])
        fix = " If it is a component, compile it for wasm32-wasip1." * is_component
        raise InputError(f"The task's module is not a WebAssembly binary of version 1.{fix}")
    if not isinstance(arguments.get("input"), bytes | bytearray):
        raise InputError("The input of a WebAssembly task must be bytes.")
    if type(fuel) is not int or not 0 < fuel <= FUEL_LIMIT:
        raise InputError(f"A WebAssembly task's fuel is a whole number from 1 to {FUEL_LIMIT:,}.")
    _check_files(arguments.get("files", {}))
    args = arguments.get("args", [])
    if not isinstance(args, list | tuple) or len(args) > _MOST_ARGS:
        raise InputError(f"A program's args are a list of at most {_MOST_ARGS:,} words.")
    if not all(isinstance(word, str) and "\0" not in word for word in args):
        raise InputError("Each of a program's args is text, without a zero byte.")


def _check_files(files: object) -> None:
    if not isinstance(files, Mapping) or len(files) > _MOST_FILES:
        raise InputError(f"A program's files map at most {_MOST_FILES:,} names to their bytes.")
    for name, content in files.items():
        if not (isinstance(name, str) and _FILE_NAME.fullmatch(name)):
            raise InputError(
                f"{quoted(name)} cannot name a program's file. Use 1 to 255 characters, and no /."
            )
        if not isinstance(content, bytes | bytearray):
            raise InputError(f"The program's file {quoted(name)} must be bytes.")


def _encode(
    name: str, returns: str, arguments: Mapping[str, Any] | None, seconds: float | None
) -> bytes:
    attachment = bytearray()
    fields: dict[str, Any] = {"name": name, "returns": returns, "arguments": None}
    if arguments is not None:
        # Keywords have no order, but a mapping among them may, such as a model's layers.
        keywords = {key: arguments[key] for key in sorted(arguments, key=str)}
        fields["arguments"] = detach(keywords, attachment)
    if seconds is not None:
        fields["time_limit"] = seconds
    version = 1 if seconds is None and arguments is not None else VERSION
    try:
        header = json.dumps(fields, ensure_ascii=False, separators=(",", ":")).encode()
    except ValueError:
        raise InputError("A task's arguments hold broken Unicode or too long a number.") from None
    _check_header(len(header))
    check_size(5 + len(header) + len(attachment))
    return bytes([version]) + len(header).to_bytes(4) + header + attachment


def _decode(data: bytes) -> tuple[str, str, dict[str, Any] | None, float | None]:
    check_size(len(data))
    if not (data and 1 <= data[0] <= VERSION):
        raise InputError(f"The task is not in version 1 or {VERSION} of the encoding.")
    end = 5 + int.from_bytes(data[1:5])
    if end > len(data):
        raise InputError("The task is cut short.")
    _check_header(end - 5)
    try:
        fields = parse_json(data[5:end].decode(), _SOURCE)
    except UnicodeDecodeError:
        raise InputError("The task's header is not UTF-8.") from None
    if not isinstance(fields, dict):
        raise InputError("The task's header is not a JSON object.")
    time_limit, is_outline = None, data[0] > 1 and fields.get("arguments", {}) is None
    if data[0] > 1 and ("time_limit" in fields or not is_outline):
        time_limit = as_time_limit(fields.pop("time_limit", None))
    reject_unknown_keys(fields, ("name", "returns", "arguments"), _SOURCE)
    attachment = io.BytesIO(data)  # which shares its memory
    attachment.seek(end)
    arguments = None
    if not is_outline:
        arguments = attach(require(fields, "arguments", dict, _SOURCE), attachment)
    if attachment.read(1):
        raise InputError("The task has bytes left over after its arguments.")
    return (
        require(fields, "name", str, _SOURCE),
        require(fields, "returns", str, _SOURCE),
        arguments,
        time_limit,
    )


def _check_header(size: int) -> None:
    if size > HEADER_LIMIT:
        raise InputError(
            f"The task's JSON values take {size:,} bytes, over the limit of {HEADER_LIMIT:,}. "
            "Pass large data as bytes or NumPy arrays."
        )
