"""What a section of the benchmark gives back: Markdown tables, and targets met or missed."""

from collections.abc import Sequence
from dataclasses import dataclass

Cell = str | int | None


@dataclass(frozen=True)
class Target:
    name: str
    found: str
    met: bool


@dataclass(frozen=True)
class Report:
    tables: Sequence[str]
    targets: Sequence[Target] = ()


def at_most(name: str, gas: int, limit: int) -> Target:
    return Target(f"{name}: at most {limit:,}", f"{gas:,}", gas <= limit)


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    lines = [header, *([_text(cell) for cell in row] for row in rows)]
    first, *widths = (max(3, *map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    cells = ([name.ljust(first), *map(str.rjust, rest, widths)] for name, *rest in lines)
    return "\n".join([title, "", *(f"| {' | '.join(line)} |" for line in cells)])


def ratio(ours: float, theirs: float | None) -> str | None:
    return f"{ours / theirs:.2f}" if theirs else None


def _text(cell: Cell) -> str:
    return f"{cell:,}" if isinstance(cell, int) else cell or ""
