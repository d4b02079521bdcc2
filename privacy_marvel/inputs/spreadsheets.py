"""Tables as spreadsheets save them, and cells that a spreadsheet will not run."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.text import quoted

MOST_ROWS, MOST_COLUMNS = 1_000_000, 1000

_SEPARATORS = "\t;,|"  # the likeliest first, since a comma is also found inside cells
_SAMPLE = 200  # rows
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)  # Excel's own first line
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?")
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")  # noqa: RUF001 - Excel takes the wide ones too


@dataclass(frozen=True)
class Table:
    """Cells have no outer spaces, and numbers have a decimal point."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # on which each row starts


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def parse_table(text: str, source: str) -> Table:
    """Skips titles above the header, empty rows and empty columns."""
    rows = [(line, [cell.strip() for cell in row]) for line, row in _rows(text, source)[1]]
    rows = [(line, row) for line, row in rows if any(row)]
    filled = [sum(map(bool, row)) for _, row in rows[:_SAMPLE]]
    rows = rows[next((index for index, count in enumerate(filled) if count > 1), 0) :]
    if len(rows) < 2:
        raise InputError(f"{source} needs a row of column names, and a row for each input.")
    (first, header), *body = rows
    kept = [index for index, name in enumerate(header) if name]
    _check_header([header[index] for index in kept], first, source)
    for line, row in body:
        if any(cell and index not in kept for index, cell in enumerate(row)):
            raise InputError(
                f"Line {line} of {source} has a value in a column that line {first} does not name. "
                "Name that column, or put quotes around a cell that holds the separator."
            )
    cells = [[row[index] if index < len(row) else "" for index in kept] for _, row in body]
    return Table([header[index] for index in kept], cells, [line for line, _ in body])


def with_commas(text: str, source: str) -> str:
    """The table with commas between its cells. One that has them already stays as it is."""
    separator, rows = _rows(text, source, lazily=True)
    if separator == ",":
        return text[hint.end() :] if (hint := _HINT.match(text)) else text
    written = io.StringIO()
    csv.writer(written, lineterminator="\n").writerows(row for _, row in rows)
    return written.getvalue()


def format_table(rows: Iterable[Sequence[object]]) -> bytes:
    """A leading apostrophe keeps text from being a formula. Excel needs a mark to read UTF-8."""
    written = io.StringIO()
    csv.writer(written).writerows([_inert(cell) for cell in row] for row in rows)
    text = written.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _inert(cell: object) -> object:
    is_risky = isinstance(cell, str) and _FORMULA.match(cell) and not is_number(cell)
    return f"'{cell}" if is_risky else cell


def _rows(text: str, source: str, lazily: bool = False) -> tuple[str, list[tuple[int, list[str]]]]:
    """The separator, and each row with its line. `lazily` reads none of a table with commas."""
    if hint := _HINT.match(text):
        text = text[hint.end() :]
    separator = hint[1] if hint else _separator(text)
    if lazily and separator == ",":
        return separator, []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = list[tuple[int, list[str]]](), 1 + bool(hint)
    try:
        for row in reader:
            if len(rows) > MOST_ROWS or len(row) > MOST_COLUMNS:
                raise InputError(
                    f"{source} has over {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. Split it."
                )
            rows.append((line, row))
            line = reader.line_num + 1 + bool(hint)
    except csv.Error as error:
        raise InputError(
            f"Line {line} of {source} is not valid CSV: {error}. Check its quotes."
        ) from None
    if separator != ",":
        _fix_decimal_commas(rows, separator, source)
    return separator, rows


def _separator(text: str) -> str:
    """The one that splits the most rows into the same number of cells."""

    def agreeing_rows(separator: str) -> int:
        reader = csv.reader(io.StringIO(text[: 1 << 17]), delimiter=separator)
        widths = Counter(len(row) for _, row in zip(range(_SAMPLE), reader, strict=False) if row)
        best = max((count for width, count in widths.items() if width > 1), default=0)
        return best if best >= widths[1] / 2 else 0

    best = max(_SEPARATORS, key=agreeing_rows)
    return best if agreeing_rows(best) else ","


def _fix_decimal_commas(rows: list[tuple[int, list[str]]], separator: str, source: str) -> None:
    """Where 1,5 means one and a half, 1.234 may mean over a thousand; other cells must tell."""
    cells = [(line, row, i) for line, row in rows for i, cell in enumerate(row) if cell]
    marks, doubtful = set[str](), list[tuple[int, str]]()
    for line, row, index in cells:
        if MAYBE_THOUSANDS.fullmatch(cell := row[index].strip()):
            doubtful.append((line, cell))
        elif _DECIMAL_COMMA.fullmatch(cell) or ("." in cell and is_number(cell)):
            marks.add("," if "," in cell else ".")
    decimal = marks or ({"."} if separator != ";" else set())
    for line, cell in doubtful:
        if decimal != {"," if "," in cell else "."}:
            raise InputError(
                f"The {quoted(cell)} in line {line} of {source} could have decimals or thousands. "
                "Save the table with commas between cells, a point for decimals and nothing for "
                "thousands."
            )
    for _, row, index in cells:
        if _DECIMAL_COMMA.fullmatch(row[index].strip()):
            row[index] = row[index].replace(",", ".")


def _check_header(names: list[str], line: int, source: str) -> None:
    for name in names:
        if is_number(name):
            raise InputError(
                f"Line {line} of {source} should name the columns, but holds the number {name}. "
                "Add a row of names, and write numbers without a comma."
            )
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{source} has two columns called {quoted(name)}. Rename one.")
