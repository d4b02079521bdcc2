"""`privacy-marvel job`: the commands that move a job along."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands import job_reading, job_views
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import AbstentionWarning, MinorityWarning, NoResult
from privacy_marvel.inputs import format_amount

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.requester import Requester
    from privacy_marvel.requester.offers import Offer

app = typer.Typer(no_args_is_help=True, help="Buy a computation.")

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show it, and send nothing.")]
Strike = Annotated[
    bool | None,
    typer.Option(
        "--strike/--no-strike",
        help="In a large job, whether to strike a false sketch that would be paid; yes.",
        show_default=False,
    ),
]
_STORE = "Large jobs and private arguments"


@app.command()
@connected
def submit(
    settings: "ConnectionSettings",
    task: Annotated[str, typer.Argument(help="A task's name, a task file, or a .wasm or .wat.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="JSON or text. A module takes input, fuel."),
    ] = None,
    returns: Annotated[str | None, typer.Option(help="The result's type; int.")] = None,
    terms: Annotated[
        Path | None, typer.Option(help="A job file of terms, which the options override.")
    ] = None,
    committee: Annotated[int | None, typer.Option(help="Seats; 10.")] = None,
    rewarded: Annotated[int | None, typer.Option(help="Seats that are paid; half.")] = None,
    reward: Annotated[str | None, typer.Option(help="For each, such as '0.01 ether'.")] = None,
    target: Annotated[
        str | None, typer.Option(help="mode, median, mean, krum or agreement; mode.")
    ] = None,
    byzantine: Annotated[int | None, typer.Option(help="Liars that Krum allows for.")] = None,
    unrated: Annotated[
        int | None, typer.Option(help="Numbers at a result's end that agreement leaves out; 0.")
    ] = None,
    public: Annotated[
        bool | None, typer.Option("--public/--private", help="Whether authors are named.")
    ] = None,
    pooled: Annotated[
        bool | None, typer.Option("--pooled/--direct", help="Whether rewards go through a pool.")
    ] = None,
    window: Annotated[
        list[str] | None, typer.Option(metavar="STEP=BLOCKS", help="Such as reveal=600.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds that the task may take; every seat waits so long.")
    ] = None,
    rounds: Annotated[
        int | None, typer.Option(help="Open a cohort, which can be asked this many times in all.")
    ] = None,
    round_of: Annotated[
        int | None, typer.Option(metavar="JOB", help="Ask this job's cohort again.")
    ] = None,
    file: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PATH", help="An argument: a .npy array, or any file's bytes."),
    ] = None,
    private_arguments: Annotated[
        bool | None,
        typer.Option(
            "--private-arguments",
            help="Let only the committee read the arguments.",
            rich_help_panel=_STORE,
        ),
    ] = None,
    large: Annotated[
        bool | None,
        typer.Option(
            "--large/--no-large",
            help="Whether results go through a store; only if they do not fit the chain.",
            show_default=False,
            rich_help_panel=_STORE,
        ),
    ] = None,
    store: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="One of the deployment's stores; the first that takes the job.",
            rich_help_panel=_STORE,
        ),
    ] = None,
    max_store_price: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT",
            help="The most to pay a store; as much as the rewards and fees.",
            rich_help_panel=_STORE,
        ),
    ] = None,
    strike: Strike = None,
    wait: Annotated[bool, typer.Option("--wait", help="Go all the way to the result.")] = False,
    dry_run: DryRun = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Request a job and draw its committee. It must then be finished, or the escrow is lost.

    TASK is a task's name with its NAME=VALUE arguments, a task file, or a .wasm or .wat module
    with input=TEXT and fuel=N.
    """
    from privacy_marvel.network.report import terms_report
    from privacy_marvel.requester import Requester, cautions
    from privacy_marvel.requester.inputs import offer_from, task_from_words

    given = {"committee": committee, "rewarded": rewarded, "target": target, "byzantine": byzantine}
    given |= {"unrated": unrated, "rounds": rounds, "round_of": round_of, "reward": reward}
    given |= {"public": public, "pooled": pooled, "private_arguments": private_arguments}
    given |= {"large": large, "store": store, "max_store_price": max_store_price, "strike": strike}
    options = offer_from(terms, window or (), **given)
    is_private, strikes = options.pop("private_arguments", False), options.pop("strike", True)
    offer: Offer = options
    chosen = task_from_words(
        task, arguments or (), returns, time_limit, files=file or (), private_arguments=is_private
    )
    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        with job_views.showing(AbstentionWarning):
            quote = requester.quote(chosen, **offer)
        for warning in cautions.about_terms(quote, local=network.node.is_local):
            output.warn(warning)
        if dry_run:
            report = terms_report(quote)
            show = output.show_json if as_json else output.show_fields
            show({"terms": report} if as_json else job_views.terms_fields(report))
            output.tell(job_views.what_comes_back(quote))
            return
        with (
            job_views.transferring(network, f"Depositing {format_amount(quote.deposit)}"),
            warnings.catch_warnings(action="ignore", category=AbstentionWarning),
        ):
            job = requester.request(chosen, **offer).id
        with job_views.watching(network, job):
            requester.draw(job)
        job_views.warn_of_deadline(network, job)
        if wait:
            _finish(network, requester, job, sweep=False, strike=strikes, as_json=as_json)
        else:
            if not strikes:
                output.warn("Strikes come later. To leave them out, use `job finish --no-strike`.")
            job_views.show_job(network, job, as_json)


@app.command()
@connected
def finish(
    settings: "ConnectionSettings",
    job: int,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also wait until the unused fees are back.")
    ] = False,
    strike: Strike = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Take whichever steps remain, and show the result. The wallet is all that it needs."""
    from privacy_marvel.requester import Requester

    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        requester.key(job)  # refuses somebody else's job
        _finish(network, requester, job, sweep=sweep, strike=strike is not False, as_json=as_json)


@app.command()
@connected
def reveal(
    settings: "ConnectionSettings",
    job: int,
    strike: Strike = None,
    dry_run: DryRun = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Rate the responses and post the good set, once they are all in or their time is up.

    In a large job it first accepts the uploads, and then strikes false sketches.
    """
    from privacy_marvel.requester import Requester, cautions
    from privacy_marvel.requester.report import rating_report

    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        rating, gas = requester.rate(job), requester.reveal_gas(job)
        if not dry_run:
            with job_views.watching(network, job):
                rating = requester.reveal(job, strike=strike is not False)
        fee = gas and gas * network.gas_price()
        report = rating_report(network.ledger.job(job), rating)
        if as_json:
            output.show_json(report | {"sent": not dry_run, "gas": gas, "fee": fee and str(fee)})
        else:
            cost = {"reveal": f"{gas:,} gas, about {format_amount(fee)}"} if fee else {}
            job_views.show_rating(report, {**cost, "sent": "no" if dry_run else "yes"})
        if warning := cautions.about_result(network.ledger.job(job), rating):
            output.warn(warning)
        job_views.warn_of_deadline(network, job)


app.command()(job_reading.status)
app.command("list")(job_reading.list_jobs)
app.command()(job_reading.result)
app.command()(job_reading.key)
app.command()(job_reading.audit)


def _finish(
    network: "Network", owner: "Requester", job: int, *, sweep: bool, strike: bool, as_json: bool
) -> None:
    from privacy_marvel.network.report import refund_advice
    from privacy_marvel.requester.refunds import sweep_if_needed

    failure, result = None, None
    with job_views.showing(MinorityWarning), job_views.watching(network, job):
        try:
            result = owner.finish(job, strike=strike)
        except NoResult as error:
            failure = error
        sweep_if_needed(network, owner, job, wait=sweep)
    job_views.show_finished(network, job, result, as_json)
    if (record := network.ledger.job(job)).forfeited:
        output.warn("The reveal was late or wrong, so the escrow is lost.")
    if advice := refund_advice(record, network.next_block):
        output.tell(advice)
    if failure:
        raise failure
