"""Tables as spreadsheets save them, and cells that a spreadsheet will not run."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.text import quoted

MOST_ROWS, MOST_COLUMNS = 1_000_000, 1000

_SEPARATORS = "\t;,|"  # the likeliest first, since a comma is also found inside cells
_SAMPLE, _MOST_TITLES = 200, 5  # rows
_Row = tuple[int, list[str]]  # with the line on which it starts
_log = logging.getLogger(__name__)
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


def parse_table(text: str, source: str, may_be_numbers: Callable[[str], bool]) -> Table:
    """Skips titles above the header, empty rows and empty columns. It fixes decimal commas in the
    columns whose names `may_be_numbers`."""
    separator = _separator(text, source)
    rows = [(line, [cell.strip() for cell in row]) for line, row in _rows(text, separator, source)]
    rows = _without_titles([(line, row) for line, row in rows if any(row)], source)
    if len(rows) < 2:
        raise InputError(f"{source} needs a row of column names, and a row for each input.")
    (first, header), *body = rows
    kept = [index for index, name in enumerate(header) if name]
    _check_header([header[index] for index in kept], first, source)
    for line, row in body:
        if any(cell and index not in kept for index, cell in enumerate(row)):
            raise InputError(
                f"Line {line} of {source} has a value in a column that line {first} does not name. "
                "Name that column, or put quotes around a cell that holds the separator. Numbers "
                "go without a comma, and a title needs an empty line below it."
            )
    _fix_decimal_commas(body, {i for i in kept if may_be_numbers(header[i])}, separator, source)
    cells = [[row[index] if index < len(row) else "" for index in kept] for _, row in body]
    return Table([header[index] for index in kept], cells, [line for line, _ in body])


def with_commas(text: str, source: str) -> str:
    """The table with commas between its cells. One that has them already stays as it is."""
    if (separator := _separator(text, source)) == ",":
        return text[hint.end() :] if (hint := _HINT.match(text)) else text
    rows, written = _rows(text, separator, source), io.StringIO()
    _fix_decimal_commas(rows, range(MOST_COLUMNS), separator, source)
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


def _rows(text: str, separator: str, source: str) -> list[_Row]:
    if hint := _HINT.match(text):
        text = text[hint.end() :]
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = list[_Row](), 1 + bool(hint)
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
    return rows


def _without_titles(rows: list[_Row], source: str) -> list[_Row]:
    """A title has one cell. A spreadsheet pads it to the table's width, and a person leaves a line
    below it. Without either sign, it may be the header of a single column."""
    wide = (i for i, (_, row) in enumerate(rows[: _MOST_TITLES + 1]) if sum(map(bool, row)) > 1)
    if not (count := next(wide, 0)):
        return rows
    (title_line, title), (line, _), below = rows[count - 1], rows[count], rows[count + 1 :]
    is_set_off = len(title) > 1 or line > title_line + 1
    if not is_set_off or 2 * sum(len(row) > 1 for _, row in below) <= len(below):
        return rows
    _log.warning("The lines of %s above line %d are taken for a title.", source, line)
    return rows[count:]


def _separator(text: str, source: str) -> str:
    """The one that splits the rows below any titles into the same number of cells."""
    if hint := _HINT.match(text):
        return hint[1]

    def sample(separator: str) -> list[list[str]]:
        reader = csv.reader(io.StringIO(text[: 1 << 17]), delimiter=separator)
        return list(islice(filter(None, reader), _SAMPLE))

    def agreeing_rows(separator: str) -> int:
        widths = [len(row) for row in sample(separator)]
        titles = next((index for index, width in enumerate(widths) if width > 1), len(widths))
        count = widths.count(widths[titles]) if titles < len(widths) else 0
        is_table = titles <= _MOST_TITLES and 4 * count >= 3 * (len(widths) - titles)
        return count if is_table and (count > 1 or not titles) else 0

    best = max(_SEPARATORS, key=agreeing_rows)
    if best == "," or not agreeing_rows(best):
        return ","
    with_comma = (cell.strip() for row in sample(best) for cell in row if "," in cell)
    if agreeing_rows(",") == agreeing_rows(best) and not all(
        map(_DECIMAL_COMMA.fullmatch, with_comma)
    ):
        raise InputError(
            f"The cells of {source} could be separated by commas or by {quoted(best)}. To say "
            "which, start it with a line such as sep=,"
        )
    return best


def _fix_decimal_commas(
    rows: list[_Row], columns: Container[int], separator: str, source: str
) -> None:
    """Where 1,5 means one and a half, 1.234 may mean over a thousand; other cells must tell."""
    if separator == ",":
        return
    cells = [(line, row, i) for line, row in rows for i in range(len(row)) if i in columns]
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
