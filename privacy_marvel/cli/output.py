"""What commands print. Results go to standard output, and all else to standard error.

Nothing is read as Rich markup and nothing keeps a control character, whoever wrote it.
"""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Annotated, Any

import typer
from rich.console import Console, Group
from rich.status import Status
from rich.table import Table
from rich.text import Text

from privacy_marvel.cli.transfers import Milestones, bar
from privacy_marvel.inputs import printable

AsJson = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on stdout.")
]

_stdout = Console(highlight=False)
_stderr = Console(highlight=False, stderr=True)


def show_json(document: Mapping[str, Any]) -> None:
    """Give amounts as strings of wei: many JSON readers round integers above 2^53."""
    typer.echo(json.dumps(document, indent=2, allow_nan=False))


def show_json_with(document: Mapping[str, Any], name: str, value: Iterable[bytes]) -> None:
    """As `show_json`, with one more key whose value comes in pieces of JSON."""
    start = json.dumps({**document, name: 0}, indent=2, allow_nan=False).removesuffix("0\n}")
    show_bytes(chain([start.encode()], value, [b"}\n"]))


def show_bytes(pieces: Iterable[bytes]) -> None:
    for piece in pieces:
        typer.echo(piece, nl=False)


def is_terminal() -> bool:
    return sys.stdout.isatty()


def is_animated() -> bool:
    """Whether progress is a line that changes, and not a log."""
    return _stderr.is_terminal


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


class Activity:
    """Says what is awaited now: a spinner, or in a log, a line a change."""

    def __init__(self, message: str, status: Status | None) -> None:
        self._message, self._status = message, status
        self._milestones = Milestones(lambda _, line: tell(line))
        self._counted: list[Table] = []

    def __call__(self, message: str) -> None:
        if message != self._message:
            self._message = message
            if self._status:
                self._draw()
            else:
                tell(message)

    def transfer(self, label: str, done: int, total: int) -> None:
        """For `Network.on_transfer`. The bar goes when it is full, or at the next message."""
        if self._status is None:
            self._milestones(label, done, total)
        else:
            self._draw(*[bar(label, done, total)] * (done < total))

    def count(self, things: str, done: int, total: int) -> None:
        """A bar that stays below the message."""
        if self._status is None:
            tell(f"{done:,} of {total:,} {things} are done")
        else:
            self._counted = [bar(things, done, total, f"{done:,} of {total:,}")]
            self._draw()

    def _draw(self, *bars: Table) -> None:
        if self._status:
            self._status.update(Group(_text(self._message), *bars, *self._counted))


@contextmanager
def progress(message: str) -> Iterator[Activity]:
    if _stderr.is_terminal:
        with _stderr.status(_text(message)) as status:
            yield Activity(message, status)
    else:
        tell(message)
        yield Activity(message, None)


def _text(value: object, style: str = "") -> Text:
    return Text(printable(value), style)
