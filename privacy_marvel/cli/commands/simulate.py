"""`privacy-marvel simulate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.output import AsJson
from privacy_marvel.inputs import parse_share, write_atomically


def simulate(
    jobs: Annotated[int, typer.Option(help="Jobs, one after another.")] = 5000,
    computers: Annotated[int, typer.Option(help="Registered computers.")] = 200,
    adversary: Annotated[str, typer.Option(help="Share that colludes on a wrong result.")] = "25%",
    lazy: Annotated[str, typer.Option(help="Share that guesses and does no work.")] = "10%",
    committee: Annotated[int, typer.Option(help="Seats in each job.")] = 10,
    rewarded: Annotated[int | None, typer.Option(help="Seats paid. By default, half.")] = None,
    reward: Annotated[float, typer.Option(help="As a multiple of the cost of computing.")] = 2.5,
    seed: Annotated[int, typer.Option(help="The same seed gives the same run.")] = 0,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each job.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw to a .png, .svg or .pdf file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run many jobs off chain, to see who is selected and who earns."""
    from privacy_marvel import simulation

    market = simulation.Market(
        computers, parse_share(adversary), parse_share(lazy), committee, rewarded, reward
    )
    if plot:
        simulation.check_plot(plot)
    with output.progress(f"Simulating {jobs:,} jobs"):
        history = simulation.simulate(market, jobs, seed)
    if csv:
        write_atomically(csv, simulation.to_csv(history))
    if plot:
        simulation.save_plot(history, plot)

    rows = simulation.milestones(history)
    if as_json:
        output.show_json({"snapshots": [asdict(row) for row in rows]})
        return
    output.show_table(
        ("jobs", "Byzantine selection", "wrong results", "honest payoff", "lazy payoff"),
        (
            (
                f"{row.jobs:,}",
                f"{row.byzantine_selection:.2%}",
                row.wrong_results,
                _signed(row.honest_payoff),
                _signed(row.lazy_payoff),
            )
            for row in rows
        ),
    )
    output.tell("A payoff is one computer's mean profit so far, in units of a task's cost.")


def _signed(payoff: float | None) -> str:
    return "none" if payoff is None else f"{payoff:+.2f}"
