"""`privacy-marvel job submit`."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.job import options, views
from privacy_marvel.cli.commands.job.options import STORE
from privacy_marvel.cli.commands.job.steps import see_through
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import AbstentionWarning
from privacy_marvel.inputs import rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.tasks import Task
    from privacy_marvel.tasks.catalog import Function


@connected
def submit(
    settings: "ConnectionSettings",
    task: options.TaskWord,
    arguments: options.Words = None,
    returns: options.Returns = None,
    terms: options.TermsFile = None,
    committee: options.Committee = None,
    rewarded: options.Rewarded = None,
    reward: options.Reward = None,
    target: Annotated[
        str | None, typer.Option(help="mode, median, mean, krum or agreement; mode.")
    ] = None,
    byzantine: Annotated[int | None, typer.Option(help="Liars that Krum allows for.")] = None,
    unrated: Annotated[
        int | None, typer.Option(help="Numbers at a result's end that agreement leaves out; 0.")
    ] = None,
    public: options.Public = None,
    pooled: options.Pooled = None,
    window: options.Windows = None,
    time_limit: options.TimeLimit = None,
    rounds: Annotated[
        int | None, typer.Option(help="Open a cohort, which can be asked this many times in all.")
    ] = None,
    round_of: Annotated[
        int | None, typer.Option(metavar="JOB", help="Ask this job's cohort again.")
    ] = None,
    file: options.Files = None,
    private_arguments: options.PrivateArguments = None,
    large: Annotated[
        bool | None,
        typer.Option(
            "--large/--no-large",
            help="Whether results go through a store; only if they do not fit the chain.",
            show_default=False,
            rich_help_panel=STORE,
        ),
    ] = None,
    store: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="One of the deployment's stores; the first that takes the job.",
            rich_help_panel=STORE,
        ),
    ] = None,
    max_store_price: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT",
            help="The most to pay a store; as much as the rewards and fees.",
            rich_help_panel=STORE,
        ),
    ] = None,
    strike: options.Strike = None,
    scripts: options.Scripts = None,
    tries: options.Tries = True,
    wait: Annotated[bool, typer.Option("--wait", help="Go all the way to the result.")] = False,
    dry_run: options.DryRun = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Request a job and draw its committee. It must then be finished, or the escrow is lost.

    TASK is a task's name with its NAME=VALUE arguments, a task file, or a .wasm or .wat module.
    A module takes input=TEXT or input=@FILE, args=WORDS and fuel=N, and NAME=@FILE for a file
    that it can open.
    """
    from privacy_marvel.requester import Requester, preflight
    from privacy_marvel.requester.costs import price_of
    from privacy_marvel.requester.inputs import task_from_words
    from privacy_marvel.requester.job_files import offer_from
    from privacy_marvel.tasks.catalog import tasks_to_try

    given = {"committee": committee, "rewarded": rewarded, "target": target, "byzantine": byzantine}
    given |= {"unrated": unrated, "rounds": rounds, "round_of": round_of, "reward": reward}
    given |= {"public": public, "pooled": pooled, "private_arguments": private_arguments}
    given |= {"large": large, "store": store, "max_store_price": max_store_price, "strike": strike}
    asked, known = offer_from(terms, window or (), **given), tasks_to_try(scripts or ())
    is_private, strikes = asked.pop("private_arguments", False), asked.pop("strike", True)
    if tries:
        preflight.check_words(task, arguments or (), known)
    chosen = task_from_words(
        task, arguments or (), returns, time_limit, files=file or (), private_arguments=is_private
    )
    trial = _try(chosen, known) if tries else None
    with settings.connect() as network:
        if tries and (warning := preflight.check_name(network, chosen, known)):
            output.warn(warning)
        offer = preflight.with_usual_terms(network, asked)
        requester = Requester(network, open_wallet(wallet, password_file))
        with views.showing(AbstentionWarning):
            quote = requester.quote(chosen, **offer)
        views.warn_of_terms(network, asked, quote)
        if dry_run:
            price = price_of(network, chosen, quote, is_later_round="round_of" in offer)
            views.show_quote(chosen, trial, quote, price, network.block_time, as_json)
            return
        with (
            views.transferring(network, f"Depositing {rounded_amount(quote.deposit)}"),
            warnings.catch_warnings(action="ignore", category=AbstentionWarning),
        ):
            job = requester.request(chosen, **offer).id
        with views.watching(network, job):
            requester.draw(job)
        views.warn_of_deadline(network, job)
        if wait:
            see_through(network, requester, job, sweep=False, strike=strikes, as_json=as_json)
        else:
            if not strikes:
                output.warn("Strikes come later. To leave them out, use `job finish --no-strike`.")
            views.show_job(network, job, as_json)


def _try(task: "Task", known: "Mapping[str, Function]") -> dict[str, Any] | None:
    from privacy_marvel.requester.report import trial_report
    from privacy_marvel.requester.trial import can_try, slowness, try_task

    if not can_try(task, known):
        output.tell("The task is not tried first. If you have its script, add --tasks FILE.")
        return None
    with output.progress("Trying the task on this machine; --no-try skips that"):
        trial = try_task(task, known)
    trial.check()
    if warning := slowness(task, trial):
        output.warn(warning)
    return trial_report(task, trial)
