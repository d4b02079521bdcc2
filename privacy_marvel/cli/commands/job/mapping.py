"""`privacy-marvel job map`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.job import options, views
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import AbstentionWarning, InputError, MarvelError, MinorityWarning
from privacy_marvel.inputs import parse_amount, rounded_amount, write_atomically

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.requester.batch.plan import Plan
    from privacy_marvel.requester.batch.run import Run
    from privacy_marvel.requester.batch.tables import Inputs
    from privacy_marvel.tasks.catalog import Function

_INPUTS = "Inputs"


@connected
def map_inputs(
    settings: "ConnectionSettings",
    task: options.TaskWord,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]... [FILE]...", help="The arguments that all share, and the files."
        ),
    ] = None,
    rows: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="A table with an input a row.", rich_help_panel=_INPUTS),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Pass only these columns.", rich_help_panel=_INPUTS),
    ] = None,
    text: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Read this column as text.", rich_help_panel=_INPUTS),
    ] = None,
    as_name: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="NAME",
            help="The argument that gets each file; for a module, standard input.",
            rich_help_panel=_INPUTS,
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A .csv or .json file for the results.")] = None,
    spending_limit: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The most that the whole run may cost.")
    ] = None,
    per_job: Annotated[
        int | None, typer.Option(help="The most inputs in one job; as many as fit.")
    ] = None,
    label: Annotated[
        str, typer.Option(help="Any new word buys the same inputs afresh.", show_default=False)
    ] = "",
    returns: options.Returns = None,
    terms: options.TermsFile = None,
    committee: options.Committee = None,
    rewarded: options.Rewarded = None,
    reward: options.Reward = None,
    target: Annotated[str | None, typer.Option(help="mode or median; mode.")] = None,
    public: options.Public = None,
    pooled: options.Pooled = None,
    window: options.Windows = None,
    time_limit: options.TimeLimit = None,
    file: options.Files = None,
    private_arguments: options.PrivateArguments = None,
    scripts: options.Scripts = None,
    tries: options.Tries = True,
    dry_run: options.DryRun = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Run one task over many files, or over the rows of a table, in as few jobs as hold them.

    If it is interrupted, the same command goes on where it stopped, and pays for no input twice.
    """
    from privacy_marvel.requester import Requester, preflight
    from privacy_marvel.requester.batch import tables
    from privacy_marvel.requester.batch.plan import Plan
    from privacy_marvel.requester.batch.run import Run
    from privacy_marvel.requester.inputs import task_from_words
    from privacy_marvel.requester.job_files import offer_from
    from privacy_marvel.requester.trial import can_try
    from privacy_marvel.tasks.catalog import tasks_to_try

    given = {"committee": committee, "rewarded": rewarded, "reward": reward, "target": target}
    given |= {"public": public, "pooled": pooled, "private_arguments": private_arguments}
    offer = offer_from(terms, window or (), **given)
    is_private, _ = offer.pop("private_arguments", False), offer.pop("strike", True)
    limit = None if spending_limit is None else parse_amount(spending_limit)
    (shared, paths), known = tables.split_words(words or ()), tasks_to_try(scripts or ())
    if bool(paths) == bool(rows):
        raise InputError("Give the inputs either as files, or as a table with --rows.")
    named = [word.partition("=")[2].removeprefix("@") for word in (*shared, *(file or ()))]
    tables.check_output(out, filter(None, [task, *paths, *named, rows, terms]))
    if tries:
        preflight.check_words(task, shared, known)
    chosen = task_from_words(
        task, shared, returns, time_limit, files=file or (), private_arguments=is_private
    )
    if rows:
        inputs = tables.from_rows(chosen, rows, column or (), text or ())
    else:
        inputs = tables.from_files(chosen, paths, as_name)
    tables.check_not_shared(chosen, inputs)
    plan = Plan(chosen, inputs.arguments, per_job)
    if tries and can_try(chosen, known):
        _try(plan, inputs, known)
    with settings.connect() as network:
        if tries and (warning := preflight.check_name(network, chosen, known)):
            output.warn(warning)
        run = Run(Requester(network, open_wallet(wallet, password_file)), plan, offer, label)
        if dry_run:
            quotes = list(run.quotes())
            for _, quote, _ in quotes[:1]:
                views.warn_of_terms(network, offer, quote)
            if limit is not None and any(price.most > limit for _, _, price in quotes):
                output.warn("The spending limit is below the most that one of the jobs could cost.")
            views.show_quotes(chosen, len(plan.inputs), quotes, as_json)
        else:
            _complete(network, run, limit, lambda: _show(run, inputs, chosen.returns, out, as_json))


def _try(plan: "Plan", inputs: "Inputs", known: "Mapping[str, Function]") -> None:
    with output.progress("Trying a few inputs on this machine; --no-try skips that"):
        try:
            failed = plan.try_sample(known)
        except InputError as error:
            has_columns = len(inputs.header) > 1 and "has no argument" in str(error)
            hint = " To pass only some of the columns, name each with --column." * has_columns
            raise InputError(f"{error}{hint}") from None
    for index in failed:
        output.warn(f"Input {index + 1} fails here: {', '.join(inputs.rows[index])}")


def _complete(network: "Network", run: "Run", limit: int | None, show: Callable[[], None]) -> None:
    try:
        with (
            views.showing(AbstentionWarning, MinorityWarning),
            views.following(network, lambda: run.current) as activity,
        ):
            run.complete(limit, lambda done, total: activity.count("inputs", done, total))
    except (MarvelError, KeyboardInterrupt):
        if run.bought or run.has_requested:
            output.warn(
                "Give the same command again, and soon: an open job that waits too long for its "
                "requester loses its escrow. No result is paid for twice."
            )
        if run.done:
            show()
        raise
    show()


def _show(run: "Run", inputs: "Inputs", returns: str, out: Path | None, as_json: bool) -> None:
    from privacy_marvel.requester.batch import tables

    records = tables.result_records(inputs, run.results, run.jobs, returns)
    if out:
        write_atomically(out, tables.format_results(inputs.header, records, out.suffix))
    spent, failed = run.cost, sum(each["status"] == "failed" for each in records)
    if as_json:
        found = {"file": str(out)} if out else {"results": records}
        counts = {"inputs": len(records), "done": run.done, "failed": failed}
        output.show_json({**counts, "jobs": run.bought, "cost": str(spent), **found})
    elif output.is_terminal() and not out:
        names, *cells = tables.result_rows(inputs.header, records)
        output.show_table(names, cells)
    elif not out:
        output.show_bytes([tables.format_results(inputs.header, records, ".csv")])
    output.tell(
        f"{run.done - failed:,} of {len(records):,} inputs have a result, from {len(run.bought)} "
        f"job{'s' * (len(run.bought) != 1)} that cost about {rounded_amount(spent)}."
        + f" The task failed on {failed:,}: `job try` shows why."
        * bool(failed)
    )
