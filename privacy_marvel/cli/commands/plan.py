"""`privacy-marvel plan`."""

from pathlib import Path
from typing import Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.job.views import what_comes_back
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import JobTooLarge
from privacy_marvel.inputs import parse_amount, parse_share, rounded_amount


def plan(
    cost: Annotated[str, typer.Option(help="What one run costs a computer, like '0.001 ether'.")],
    adversary: Annotated[str, typer.Option(help="The adversary's share of the weight.")] = "20%",
    confidence: Annotated[str, typer.Option(help="Wanted chance of a rational majority.")] = "99%",
    base_fee: Annotated[str, typer.Option(help="The chain's price of gas.")] = "1 gwei",
    returns: Annotated[str, typer.Option(help="The task's result type.")] = "int",
    computers: Annotated[int, typer.Option(help="Registered computers.")] = 1000,
    public: Annotated[bool, typer.Option("--public", help="Plan a public job.")] = False,
    pooled: Annotated[bool, typer.Option("--pooled", help="Pay through a pool.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="A .toml or .json job file to write, for --terms.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Work out a job's terms and price, with no chain needed."""
    from privacy_marvel.protocol import rational_majority_probability
    from privacy_marvel.protocol.planning import plan_terms, total_price
    from privacy_marvel.requester.job_files import write_offer
    from privacy_marvel.tasks.results import result_type

    share = parse_share(adversary)
    try:
        terms = plan_terms(
            parse_amount(cost),
            share,
            parse_share(confidence),
            base_fee=parse_amount(base_fee),
            registered=computers,
            result=result_type(returns).format,
            public=public,
            pooled=pooled,
        )
    except JobTooLarge as refusal:
        raise JobTooLarge(
            f"{refusal} A private job can send longer results through a store: "
            "`job submit --dry-run` prices that."
        ) from None
    if out:
        write_offer(out, terms)
        output.tell(f"To use these terms, give `job submit` the option --terms {out}.")
    seats = {"committee": terms.committee, "rewarded": terms.rewarded}
    majority = rational_majority_probability(share, terms.committee)
    amounts = {
        "reward": terms.reward,
        "relay_fee": terms.relay_fee,
        "bounty": terms.bounty,
        "escrow": terms.escrow,
        "deposit": terms.deposit,
        "total_price": total_price(terms),
    }
    if as_json:
        wei = {name: str(amount) for name, amount in amounts.items()}
        output.show_json({**seats, "rational_majority": majority, **wei})
        return
    shown = {name.replace("_", " "): rounded_amount(amount) for name, amount in amounts.items()}
    output.show_fields({**seats, "rational majority": f"{majority:.4%}", **shown})
    output.tell(f"{what_comes_back(terms)} The gas of your own steps is extra.")
