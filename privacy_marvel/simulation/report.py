"""A simulation's history as a few rows, as CSV and as a plot."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, fields
from importlib.util import find_spec
from pathlib import Path

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable, write_atomically
from privacy_marvel.simulation.market import Snapshot

_BLUE, _ORANGE, _RED, _GREEN, _PINK = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7"


def milestones(history: Sequence[Snapshot]) -> list[Snapshot]:
    """The start, the end, and 10, 20, 50, 100 and so on in between."""
    last = len(history) - 1
    steps = (digit * 10**power for power in range(1, len(str(last))) for digit in (1, 2, 5))
    return [history[jobs] for jobs in (0, *(step for step in steps if step < last), last)]


def to_csv(history: Sequence[Snapshot]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(Snapshot))
    writer.writerows(map(astuple, history))
    return text.getvalue()


def check_plot(path: Path) -> None:
    """Refuse a plot that cannot be drawn, before time is spent on its data."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"A plot's name ends in .png, .svg or .pdf, unlike {printable(path)}.")
    if find_spec("matplotlib") is None:
        raise MarvelError("Plots need matplotlib: run `pip install 'privacy-marvel[plot]'`.")


def save_plot(history: Sequence[Snapshot], path: Path) -> None:
    check_plot(path)
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(10, 3.8), dpi=130, layout="constrained")
    selection, payoffs = figure.subplots(1, 2)
    jobs = [row.jobs for row in history]

    for role, colour in (("byzantine", _RED), ("free_rider", _GREEN), ("self_dealer", _PINK)):
        shares = [getattr(row, f"{role}_selection") for row in history]
        if shares[0] or role == "byzantine":
            selection.plot(jobs, shares, color=colour, label=_label(role))
    selection.legend(frameon=False)
    selection.set(
        title="Chance that a draw picks such a computer",
        xlabel="jobs (log scale)",
        ylim=(0, None),
    )
    selection.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    selection.set_xscale("symlog", linthresh=1, linscale=0.3)
    selection.xaxis.set_major_formatter("{x:,.0f}")

    for role, colour, style in (
        ("honest", _BLUE, "-"),
        ("lazy", _ORANGE, "-"),
        ("byzantine", _RED, "--"),
        ("free_rider", _GREEN, "-"),
    ):
        series = [getattr(row, f"{role}_payoff") for row in history]
        if series[0] is not None:
            payoffs.plot(jobs, series, style, color=colour, label=_label(role))
    payoffs.set(
        title="Mean payoff of one computer", xlabel="jobs", ylabel="profit so far, in task costs"
    )
    payoffs.legend(frameon=False)

    for axes in (selection, payoffs):
        axes.set(xlim=(0, jobs[-1]))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower())
    write_atomically(path, image.getvalue())


def _label(role: str) -> str:
    return role.replace("_", "-").capitalize()
