"""A map's inputs from files or from the rows of a table, and its one table of results."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import not_
from pathlib import Path
from typing import Any

import numpy as np

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_json, printable, quoted, read_text, suggest
from privacy_marvel.inputs.files import expand
from privacy_marvel.inputs.spreadsheets import (
    MAYBE_THOUSANDS,
    Table,
    format_table,
    is_number,
    parse_table,
)
from privacy_marvel.requester.batch.plan import MOST_BYTES
from privacy_marvel.requester.inputs import read_argument
from privacy_marvel.requester.results import plain
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import WASM

_TABLE_LIMIT = 64 << 20
_MOST_CELLS = 1000  # of one result; a longer one is a single cell of JSON
_WHOLE = re.compile(r"[-+]?[0-9]+(\.0*)?")
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale"}
_ZERO_LED = re.compile(r"[-+]?0[0-9]")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}([,.' \xa0\u202f][0-9]{3})+([.,][0-9]+)?|[-+]?[0-9]*,[0-9]+")
_BOOLEANS = {"true": True, "false": False}


@dataclass(frozen=True)
class Inputs:
    """The arguments of each input, and the cells that stand for it in the table of results."""

    arguments: list[dict[str, Any]]
    header: list[str]
    rows: list[list[str]]


def split_words(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those like NAME=VALUE, and the files. A file's name may hold a = too."""
    is_pair = ["=" in word and not os.path.isfile(word) for word in words]  # noqa: PTH113 - Path's raises on a long name
    return list(compress(words, is_pair)), list(compress(words, map(not_, is_pair)))


def check_output(out: Path | None, sources: Iterable[str | Path]) -> None:
    """Before anything is paid for."""
    if out is None:
        return
    if out.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"The results go in a .csv or .json file, which {printable(out)} is not.")
    if os.path.realpath(expand(out)) in {os.path.realpath(expand(each)) for each in sources}:
        raise InputError(f"{printable(out)} is also an input. Choose another file for the results.")
    target = expand(out).absolute()
    folder = next(each for each in target.parents if each.exists())
    if target.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {printable(out)}. Choose another file for the results.")


def check_not_shared(task: Task, inputs: Inputs) -> None:
    """The inputs would replace it without a word."""
    shared, own = task.arguments, inputs.arguments[0]
    if task.name == WASM:
        shared = {**shared.get("files", {}), **({"input": True} if shared["input"] else {})}
        own = own.get("files", own)
    for name in sorted(shared.keys() & own.keys()):
        raise InputError(
            f"{quoted(name)} comes from each input, so it cannot also be given to all."
        )


def from_files(task: Task, paths: Sequence[str], name: str | None) -> Inputs:
    """A module gets each file as standard input, or under `name`. A function needs a `name`."""
    if name is None and task.name != WASM:
        raise InputError(
            "Say which argument gets each file, as in --as data. For a table with an input in "
            "each row, use --rows."
        )
    arguments, size = list[dict[str, Any]](), 0
    for path in paths:
        content = read_argument(path, as_array=task.name != WASM, quiet=bool(arguments))
        if (size := size + memoryview(content).nbytes) > MOST_BYTES:
            raise InputError("The files take over 2 GiB together. Map some at a time.")
        is_named_file = task.name == WASM and name not in (None, "input")
        arguments.append(
            {"files": {name: content}} if is_named_file else {name or "input": content}
        )
    return Inputs(arguments, ["file"], [[path] for path in paths])


def from_rows(task: Task, path: Path, columns: Sequence[str], texts: Collection[str]) -> Inputs:
    """A function gets a row's cells as arguments. A module reads them with tabs in between."""
    source = printable(path)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"{source} is a workbook. Save its sheet as CSV.")
    text = read_text(path, _TABLE_LIMIT)
    table = parse_table(
        text, source, lambda name: name not in texts and name in (columns or [name])
    )
    for name in (*columns, *texts):
        if name not in table.header:
            raise InputError(
                f"{source} has no column {quoted(name)}. {suggest(name, table.header)}"
            )
    for name, cell in zip(table.header, table.rows[-1], strict=True):
        if cell.lower().rstrip(":") in _TOTALS and name not in texts and len(table.header) > 1:
            raise InputError(
                f"Line {table.lines[-1]} of {source} looks like a row of totals. Remove it, or if "
                f"it is an input, say so with --text {quoted(name)}."
            )
    names = list(columns or table.header)
    values = [
        _cells(table, name) if name in texts else _typed(table, name, source) for name in names
    ]
    if task.name != WASM:
        arguments = [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]
    else:
        rows = list(zip(*(_cells(table, name) for name in names), strict=True))
        for line, row in zip(table.lines, rows, strict=True):
            if len(row) > 1 and any("\t" in cell for cell in row):
                raise InputError(
                    f"A cell in line {line} of {source} holds a tab, which the module would take "
                    "for the end of that cell. Replace it."
                )
        arguments = [{"input": "\t".join(row).encode()} for row in rows]
    return Inputs(arguments, table.header, table.rows)


def result_records(
    inputs: Inputs, results: Sequence[Any], jobs: Sequence[int | None], returns: str
) -> list[dict[str, Any]]:
    return [
        {
            "input": dict(zip(inputs.header, row, strict=True)),
            "result": None if result is None else plain(result, returns),
            "status": "not run" if job is None else "failed" if result is None else "ok",
            "job": job,
        }
        for row, result, job in zip(inputs.rows, results, jobs, strict=True)
    ]


def result_rows(header: Sequence[str], records: Sequence[dict[str, Any]]) -> Iterator[list[Any]]:
    """The names, and then a row for each input. A short array gets a column for each number."""
    found = (each["result"] for each in records if each["result"] is not None)
    example = next(found, None)
    width = np.size(example) if isinstance(example, list) else 0
    width = width if width <= _MOST_CELLS else 0
    ours = [*([f"result {n}" for n in range(1, width + 1)] or ["result"]), "status", "job"]
    yield [*(f"input {name}" if name in ours else name for name in header), *ours]
    for each in records:
        if (result := each["result"]) is None:
            cells = [""] * (width or 1)
        elif width:
            cells = np.ravel(result).tolist()
        else:
            cells = [json.dumps(result) if isinstance(result, list) else result]
        yield [*each["input"].values(), *cells, each["status"], each["job"] or ""]


def format_results(header: Sequence[str], records: Sequence[dict[str, Any]], suffix: str) -> bytes:
    if suffix.lower() == ".json":
        return json.dumps(records, indent=2).encode() + b"\n"
    return format_table(result_rows(header, records))


def _cells(table: Table, name: str) -> list[str]:
    index = table.header.index(name)
    return [row[index] for row in table.rows]


def _typed(table: Table, name: str, source: str) -> Sequence[Any]:
    """A column holds one kind of value. One that mixes kinds has a slip in it, or is text."""
    cells = _cells(table, name)
    kinds = [_kind(cell) for cell in cells]
    usual = "boolean" if {*kinds} == {"boolean"} else "text"
    usual = "number" if "number" in kinds else "list" if "list" in kinds else usual
    for line, cell, kind in zip(table.lines, cells, kinds, strict=True):
        if kind == "unclear" or (kind != usual and usual != "text"):
            found = f"holds {quoted(cell)}" if cell else "is empty"
            wanted = "a list or table in JSON" if usual == "list" else "a plain number, like 1234.5"
            raise InputError(
                f"In line {line} of {source}, {quoted(name)} {found}, which is not {wanted}. "
                f"Correct it, or if that column is text, say so with --text {quoted(name)}."
            )
    if usual == "number":
        _check_points(table, cells, source)
        is_whole = all(map(_WHOLE.fullmatch, cells))  # a spreadsheet writes 12 or 12.0 as it likes
        return [int(cell.partition(".")[0]) if is_whole else float(cell) for cell in cells]
    if usual == "list":
        lines = zip(table.lines, cells, strict=True)
        return [parse_json(cell, f"The cell in line {line} of {source}") for line, cell in lines]
    return [_BOOLEANS[cell.lower()] for cell in cells] if usual == "boolean" else cells


def _check_points(table: Table, cells: list[str], source: str) -> None:
    """A lone column has no separator to tell which country's numbers it holds."""
    pointed = [(line, cell) for line, cell in zip(table.lines, cells, strict=True) if "." in cell]
    is_doubtful = len(table.header) == 1 and all(MAYBE_THOUSANDS.fullmatch(c) for _, c in pointed)
    if pointed and is_doubtful and (len(pointed) < len(cells) or pointed[0][1].endswith("000")):
        line, cell = pointed[0]
        raise InputError(
            f"The {quoted(cell)} in line {line} of {source} could have decimals or thousands. "
            f"Write it as {cell}0, or without the point."
        )


def _kind(cell: str) -> str:
    if is_number(cell):
        return "unclear" if _ZERO_LED.match(cell) else "number"
    if _GROUPED.fullmatch(cell):
        return "unclear"
    if cell.lower() in _BOOLEANS:
        return "boolean"
    return "list" if cell.startswith(("[", "{")) else "text"
