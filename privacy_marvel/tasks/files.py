"""Task files, in TOML or JSON. docs/tasks.md has the keys."""

from pathlib import Path
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    parse_hex,
    printable,
    read_bytes,
    read_document,
    reject_unknown_keys,
    require,
)
from privacy_marvel.inputs.data import read_data
from privacy_marvel.inputs.files import FilePath
from privacy_marvel.protocol.terms import MAX_INPUT
from privacy_marvel.tasks.description import Task

_PYTHON_KEYS = ("name", "arguments", "returns", "time_limit", "private_arguments")
_INPUT_KEYS = ("input", "input_hex", "input_file")
_WASM_KEYS = ("module", *_INPUT_KEYS, "files", "args", "fuel", *_PYTHON_KEYS[2:])


def read_task(path: FilePath) -> Task:
    """The task in a file. Paths in it start from the file's folder."""
    table, source = read_document(path), printable(path)
    reject_unknown_keys(table, {*_PYTHON_KEYS, *_WASM_KEYS}, source)
    if ("name" in table) == ("module" in table):
        raise InputError(
            f"{source} needs either 'name', for a Python task, or 'module', for WebAssembly."
        )
    reject_unknown_keys(table, _PYTHON_KEYS if "name" in table else _WASM_KEYS, source)
    returns = require(table, "returns", str, source, default="int")
    options: dict[str, Any] = {"returns": returns, "time_limit": table.get("time_limit")}
    options["private_arguments"] = require(table, "private_arguments", bool, source, default=False)
    if "name" in table:
        arguments = require(table, "arguments", dict, source, default={})
        name = require(table, "name", str, source)
        return Task(name, arguments, **options)
    folder, paths = Path(path).parent, require(table, "files", dict, source, default={})
    return Task.wasm(
        folder / require(table, "module", str, source),
        _input(table, folder, source),
        fuel=require(table, "fuel", int, source) if "fuel" in table else None,
        files={
            name: read_data(folder / require(paths, name, str, source), MAX_INPUT) for name in paths
        },
        args=require(table, "args", list, source, default=[]),
        **options,
    )


def _input(table: dict[str, Any], folder: Path, source: str) -> bytes:
    if sum(key in table for key in _INPUT_KEYS) > 1:
        raise InputError(f"{source} may have only one of {', '.join(_INPUT_KEYS)}.")
    if "input_hex" in table:
        return parse_hex(table["input_hex"], f"The input_hex in {source}")
    if "input_file" in table:
        return read_bytes(folder / require(table, "input_file", str, source), MAX_INPUT)
    require(table, "input", str, source, default="")
    return str(table.get("input", "")).encode()  # with its spaces, which are data here
