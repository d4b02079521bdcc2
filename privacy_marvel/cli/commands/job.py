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
from privacy_marvel.errors import AbstentionWarning, NoResult
from privacy_marvel.inputs import format_amount

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.requester import Requester

app = typer.Typer(no_args_is_help=True, help="Buy a computation.")

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show it, and send nothing.")]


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
    target: Annotated[str | None, typer.Option(help="mode, median, mean or krum; mode.")] = None,
    byzantine: Annotated[int | None, typer.Option(help="Liars that Krum allows for.")] = None,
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

    chosen = task_from_words(task, arguments or (), returns, time_limit)
    shape = {"committee": committee, "rewarded": rewarded, "target": target, "byzantine": byzantine}
    shape |= {"rounds": rounds, "round_of": round_of}
    offer = offer_from(terms, window or (), reward=reward, public=public, pooled=pooled, **shape)
    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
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
            output.progress(f"Depositing {format_amount(quote.deposit)}"),
            warnings.catch_warnings(action="ignore", category=AbstentionWarning),
        ):
            job = requester.request(chosen, **offer).id
        with job_views.watching(network, job):
            requester.draw(job)
        job_views.warn_of_deadline(network, job)
        if wait:
            _finish(network, requester, job, False, as_json)
        else:
            job_views.show_job(network, job, as_json)


@app.command()
@connected
def finish(
    settings: "ConnectionSettings",
    job: int,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also wait until the unused fees are back.")
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Take whichever steps remain, and show the result. The wallet is all that it needs."""
    from privacy_marvel.requester import Requester

    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        requester.key(job)  # refuses somebody else's job
        _finish(network, requester, job, sweep, as_json)


@app.command()
@connected
def reveal(
    settings: "ConnectionSettings",
    job: int,
    dry_run: DryRun = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Rate the responses and post the good set, once they are all in or their time is up."""
    from privacy_marvel.requester import Requester, cautions
    from privacy_marvel.requester.report import rating_report

    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        rating, gas = requester.rate(job), requester.reveal_gas(job)
        if not dry_run:
            with job_views.watching(network, job):
                rating = requester.reveal(job)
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


def _finish(network: "Network", owner: "Requester", job: int, sweep: bool, as_json: bool) -> None:
    from privacy_marvel.network.report import refund_advice
    from privacy_marvel.requester.refunds import sweep_if_needed
    from privacy_marvel.requester.results import plain

    failure, result = None, None
    with job_views.doubting_results(), job_views.watching(network, job):
        try:
            result = plain(owner.finish(job), network.job(job).task.returns)
        except NoResult as error:
            failure = error
        sweep_if_needed(network, owner, job, wait=sweep)
    job_views.show_job(network, job, as_json, result=result)
    if (record := network.ledger.job(job)).forfeited:
        output.warn("The reveal was late or wrong, so the escrow is lost.")
    if advice := refund_advice(record, network.next_block):
        output.tell(advice)
    if failure:
        raise failure
