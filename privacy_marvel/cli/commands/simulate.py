"""`privacy-marvel simulate`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, parse_amount, parse_share, write_atomically

if TYPE_CHECKING:
    from privacy_marvel.simulation import Farm, Snapshot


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
    free_riders: Annotated[str, typer.Option(help="Share that sends the likeliest answer.")] = "0%",
    guessable: Annotated[str, typer.Option(help="Share of jobs where that is right.")] = "50%",
    self_dealers: Annotated[int, typer.Option(help="Further stakes, of a party that farms.")] = 0,
    own_jobs: Annotated[int, typer.Option(help="Jobs that it requests per market job.")] = 10,
    earning_committee: Annotated[int, typer.Option(help="Fewest seats that earn reputation.")] = 0,
    max_weight: Annotated[int, typer.Option(help="Most points of a stake; 0 for no cap.")] = 0,
    base_fee: Annotated[str, typer.Option(help="The self-dealer's price of gas.")] = "1 gwei",
    contracts: Annotated[int, typer.Option(help="Version of the contracts.")] = 2,
    farm: Annotated[bool, typer.Option("--farm", help="Only price half of the weight.")] = False,
    honest_weight: Annotated[int, typer.Option(help="With --farm: each computer's points.")] = 1,
) -> None:
    """Run many jobs off chain, to see who is selected and who earns."""
    from privacy_marvel import simulation

    network = simulation.Network(earning_committee, max_weight, parse_amount(base_fee), contracts)
    if farm:
        if csv or plot:
            raise InputError("--farm gives one price and no history. Leave out --csv and --plot.")
        _show_price(simulation.Farm(self_dealers, computers, honest_weight, network), seed, as_json)
        return
    if honest_weight != 1:
        raise InputError("A market starts with newcomers. Use --honest-weight with --farm.")
    market = simulation.Market(
        computers,
        parse_share(adversary),
        parse_share(lazy),
        committee,
        rewarded,
        reward,
        free_riders=parse_share(free_riders),
        guessable=parse_share(guessable),
        self_dealers=self_dealers,
        own_jobs=own_jobs,
        network=network,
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
    table = [_cells(row) for row in rows]
    output.show_table(list(table[0]), (list(cells.values()) for cells in table))
    output.tell("A payoff is one computer's mean profit so far, in units of a task's cost.")


def _cells(row: "Snapshot") -> dict[str, object]:
    cells: dict[str, object] = {
        "jobs": f"{row.jobs:,}",
        "Byzantine selection": f"{row.byzantine_selection:.2%}",
        "wrong results": row.wrong_results,
        "honest payoff": _signed(row.honest_payoff),
        "lazy payoff": _signed(row.lazy_payoff),
    }
    if row.free_rider_selection:
        cells["free-rider selection"] = f"{row.free_rider_selection:.2%}"
        cells["free-rider payoff"] = _signed(row.free_rider_payoff)
    if row.self_dealer_selection:
        cells["self-dealer selection"] = f"{row.self_dealer_selection:.2%}"
        cells["ether spent"] = f"{row.self_dealer_spent:,.3f}"
    return cells


def _show_price(farm: "Farm", seed: int, as_json: bool) -> None:
    from privacy_marvel.simulation import farming_price

    with output.progress("Trying the self-dealer's strategies"):
        price = farming_price(farm, seed)
    if as_json:
        found = price and {**asdict(price), "spent": str(price.spent), "staked": str(price.staked)}
        output.show_json({"largest_share": farm.largest_share, "price": found})
    elif price:
        spent, staked = f"{price.spent / 10**18:,.3f} ether", format_amount(price.staked)
        output.show_fields(
            {"spent": spent, "staked": staked, "jobs": price.jobs, "strategy": price.strategy}
        )
        output.tell("That buys half of the weight. The stakes come back on leaving.")
    elif farm.largest_share < 0.5:
        output.show(f"The cap holds these stakes to {farm.largest_share:.1%} of the weight.")
    else:
        output.show("No strategy tried got to half of the weight within a run's limit on jobs.")


def _signed(payoff: float | None) -> str:
    return "none" if payoff is None else f"{payoff:+.2f}"
