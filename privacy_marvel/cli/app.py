"""The list of commands."""

from typing import Annotated

import typer

from privacy_marvel.cli.commands import (
    ceremony,
    computer,
    demo,
    deploy,
    devnet,
    doctor,
    explore,
    job,
    plan,
    relayers,
    simulate,
    snapshot,
    wallet,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

app.command()(demo.demo)
app.command()(devnet.devnet)
app.command()(devnet.faucet)
app.add_typer(wallet.app, name="wallet")
app.add_typer(computer.app, name="computer")
app.add_typer(job.app, name="job")
app.add_typer(relayers.app, name="relayers")
app.command()(explore.explore)
app.command()(doctor.doctor)
app.command()(snapshot.snapshot)
app.add_typer(ceremony.app, name="ceremony")
app.command()(deploy.deploy)
app.command()(plan.plan)
app.command()(simulate.simulate)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"privacy-marvel {version('privacy-marvel')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Buy computation from staked, anonymous computers on Ethereum or a rollup, or earn as one."""
