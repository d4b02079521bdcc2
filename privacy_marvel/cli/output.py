"""What commands print. Results go to standard output, and all else to standard error.

Nothing is read as Rich markup and nothing keeps a control character, whoever wrote it.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from privacy_marvel.inputs import printable

AsJson = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on stdout.")
]

_stdout = Console(highlight=False)
_stderr = Console(highlight=False, stderr=True)


def show_json(document: Mapping[str, Any]) -> None:
    """Give amounts as strings of wei: many JSON readers round integers above 2^53."""
    typer.echo(json.dumps(document, indent=2, allow_nan=False))


def show(line: object = "") -> None:
    _stdout.print(_text(line), soft_wrap=True)


def show_fields(fields: Mapping[str, object]) -> None:
    """Aligned names and values. A value is never wrapped, so that it can be copied."""
    width = max(map(len, fields)) + 2
    for name, value in fields.items():
        line = Text.assemble(_text(name.ljust(width), "bold"), _text(value))
        _stdout.print(line, soft_wrap=True)


def show_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(_text(column), overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    _stdout.print(table)


def tell(message: object) -> None:
    _stderr.print(_text(message), soft_wrap=True)


def warn(message: object) -> None:
    _stderr.print(_text(f"Warning: {message}", "yellow"), soft_wrap=True)


@contextmanager
def progress(message: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that says what is awaited now: a spinner, or in a log, a line a change."""
    if _stderr.is_terminal:
        with _stderr.status(_text(message)) as status:
            yield lambda update: status.update(_text(update))
        return

    def log(update: str) -> None:
        nonlocal message
        if update != message:
            tell(message := update)

    tell(message)
    yield log


def _text(value: object, style: str = "") -> Text:
    return Text(printable(value), style)
