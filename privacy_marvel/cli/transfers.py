"""A file's progress: a bar on a terminal, and a few plain lines anywhere else."""

from collections.abc import Callable

from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from privacy_marvel.inputs import format_size, printable

_STEPS = 4


def bar(label: str, done: int, total: int, amount: str = "") -> Table:
    row = Table.grid(padding=(0, 1))
    amount = amount or _amount(done, total)
    row.add_row(Text(printable(label)), ProgressBar(total, done, width=24), amount)
    return row


class Milestones:
    """Says when a transfer starts, and then at each quarter, however often it is told."""

    def __init__(self, say: Callable[[str, str], object]) -> None:
        self._say = say  # gets the label, and the whole line
        self._reached: dict[str, int] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        step = _STEPS * done // total if total else _STEPS
        if step != self._reached.get(label, _STEPS):  # what is complete at once moved nothing
            self._say(label, f"{label}, {_amount(done, total)}")
        self._reached[label] = step
        if step == _STEPS:
            self._reached.pop(label, None)


def _amount(done: int, total: int) -> str:
    return f"{100 * done // max(1, total)}% of {format_size(total)}"
