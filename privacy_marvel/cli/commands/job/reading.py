"""`privacy-marvel job`: the commands that send nothing."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.commands.job import views
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import InputError, MarvelError, MinorityWarning

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


@connected
def status(settings: "ConnectionSettings", job: int, as_json: AsJson = False) -> None:
    """Show any job's terms, its progress and what it awaits."""
    with settings.connect() as network:
        views.show_job(network, network.job(job).id, as_json)
        views.warn_of_deadline(network, job)


@connected
def list_jobs(
    settings: "ConnectionSettings",
    everyone: Annotated[bool, typer.Option("--all", help="Everybody's jobs.")] = False,
    wallet: WalletPath = None,
    as_json: AsJson = False,
) -> None:
    """List your jobs."""
    from privacy_marvel.network.report import job_report

    address = None if everyone else credentials.wallet_address(wallet)
    with settings.connect() as network:
        network.sync()
        jobs = network.ledger.requested_by(address) if address else list(network.ledger.jobs)
        now = network.next_block, network.block_time
        reports = [job_report(network.ledger.job(job), *now) for job in jobs]
        if as_json:
            output.show_json({"jobs": reports})
        else:
            columns = ("job", "phase", "awaits", "task")
            output.show_table(columns, ([row[name] for name in columns] for row in reports))
        for job in jobs if address else ():
            views.warn_of_deadline(network, job)


@connected
def result(
    settings: "ConnectionSettings",
    job: int,
    out: Annotated[Path | None, typer.Option(help="A .json, .csv or .npy file to write.")] = None,
    file_format: Annotated[
        str | None, typer.Option("--format", help="json, csv or npy; by the file's name.")
    ] = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Print or save the result of one of your jobs.

    A terminal gets only a summary of a long result, unless you name a format.
    """
    from privacy_marvel.requester import Requester, results

    chosen = results.choose_format(file_format, out)
    with settings.connect() as network, views.showing(MinorityWarning):
        requester, is_large = (
            Requester(network, open_wallet(wallet, password_file)),
            network.job(job).terms.is_large,
        )
        with views.transferring(network, "Opening the results") if is_large else nullcontext():
            value = requester.result(job)
        returns = network.job(job).task.returns
        views.warn_of_deadline(network, job)
        if note := views.about_packing(network, job):
            output.warn(f"This result is {note}")
    summary = results.summary(value)
    if out:
        results.save(out, value, returns, chosen)
    if as_json and summary is None:
        output.show_json({"job": job, "result": results.plain(value, returns)})
    elif as_json and out:
        output.show_json({"job": job, "file": str(out), "summary": summary})
    elif as_json:
        output.show_json_with({"job": job}, "result", results.pieces(value, returns, "json"))
    elif summary and output.is_terminal() and not (out or file_format):
        output.show(summary)
        output.tell(views.how_to_save(job))
    elif not out:
        output.show_bytes(results.pieces(value, returns, chosen))


@connected
def key(
    settings: "ConnectionSettings",
    job: int,
    out: Annotated[Path, typer.Option(help="The file to write.")],
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Save a job's decryption key for an auditor, who can then read every response."""
    from privacy_marvel.requester import Requester
    from privacy_marvel.requester.inputs import write_key

    with settings.connect() as network:
        write_key(out, Requester(network, open_wallet(wallet, password_file)).key(job))
    (output.show_json if as_json else output.show_fields)({"job": job, "file": str(out)})


@connected
def audit(
    settings: "ConnectionSettings",
    job: int,
    key_file: Annotated[
        Path | None, typer.Option(help="From `job key`. Without it, a key published on chain.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rate any job again from the chain's data, and fail if the verdict on chain differs."""
    from privacy_marvel.requester.inputs import read_key
    from privacy_marvel.requester.report import audit_report

    given = read_key(key_file) if key_file else None
    with settings.connect() as network:
        view = network.job(job)
        if given is None and network.ledger.job(job).published_key is None:
            raise InputError(
                f"The key of job {job} is not on chain. Its requester can save it with "
                f"`job key {job} --out FILE`; give that file with --key-file."
            )
        rating = view.rate(given)
        report = audit_report(network.ledger.job(job), rating)
    if as_json:
        output.show_json(report)
    else:
        verdict = {True: "the same", False: "differs", None: "none"}[report["agrees"]]
        verdict += "; the requester forfeited" if report["forfeited"] else ""
        views.show_rating(report, {"verdict on chain": verdict})
    if report["agrees"] is False:
        raise MarvelError(f"The verdict on chain for job {job} is not what its responses give.")
