"""Joining the draws, resting and leaving."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.computer.status import show_status, tell_of_pools
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.inputs import rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


@connected
def register(
    settings: "ConnectionSettings",
    tasks: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.py", help="A script that `run` will serve, for a market's check."
        ),
    ] = None,
    allow_missing_tasks: Annotated[
        bool,
        typer.Option("--allow-missing-tasks", help="Join a market without all of its tasks."),
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Put down the stake and join the draws."""
    from privacy_marvel.computer import Computer
    from privacy_marvel.tasks.catalog import load_tasks

    with settings.connect() as network:
        is_checked = bool(network.deployment.tasks) and not allow_missing_tasks
        served = load_tasks(tasks or ()) if is_checked else {}
        owner, stake = open_wallet(wallet, password_file), network.deployment.parameters.stake
        computer = Computer(network, owner, served)
        with output.progress(f"Staking {rounded_amount(stake)} from {owner.address}"):
            computer.register(allow_missing_tasks=allow_missing_tasks)
        show_status(network, owner, as_json)
    output.warn("Start `privacy-marvel computer run` now: a seat that is silent loses the stake.")


@connected
def excuse(
    settings: "ConnectionSettings",
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Keep the stake from every job so far, and stay out of the draws until `resume`."""
    from privacy_marvel.computer import Computer

    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        with output.progress("Excusing"):
            Computer(network, owner, {}).excuse()
        show_status(network, owner, as_json)


@connected
def resume(
    settings: "ConnectionSettings",
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Join the draws again after a rest. A running daemon does so by itself."""
    from privacy_marvel.computer import Computer

    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        with output.progress("Resuming"):
            Computer(network, owner, {}).resume()
        show_status(network, owner, as_json)
    output.warn("Keep `privacy-marvel computer run` going: a seat that is silent loses the stake.")


@connected
def leave(
    settings: "ConnectionSettings",
    wait: Annotated[bool, typer.Option("--wait", help="Stay until the stake is back.")] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Stop being drawn, give up all reputation, and withdraw the stake once no job holds it."""
    from privacy_marvel.computer import Computer
    from privacy_marvel.computer.report import waiting_in_pools

    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        computer = Computer(network, owner, {})
        with output.progress("Leaving") as update:
            holding = computer.retire()
            if wait and computer.standing == "leaving":
                jobs = ", ".join(str(job.id) for job in holding)
                update(f"Waiting for these jobs to end: {jobs}" if jobs else "Waiting out the rest")
                holding = computer.retire(wait=True)
        show_status(network, owner, as_json)
        tell_of_pools(waiting_in_pools(network, owner))
        is_resting = computer.standing == "leaving" and not holding
    if is_resting:
        output.warn("The stake stays until the rest is over. Run `computer leave` again then.")
    if holding:
        output.warn(
            "Jobs from before still hold the stake, and can still give you a seat. Keep "
            "`computer run` or `computer leave --wait` going; either withdraws when it can."
        )
