"""`privacy-marvel explore`."""

import json
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, open_wallet
from privacy_marvel.cli.failures import interrupt_on_stop_signals
from privacy_marvel.cli.output import AsJson, tell
from privacy_marvel.explorer import GAS_JOBS

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings

_LOOPBACK = "127.0.0.1"


@connected
def explore(
    settings: "ConnectionSettings",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8560,
    host: Annotated[
        str, typer.Option(help="The address to listen on. By default, this machine alone.")
    ] = _LOOPBACK,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name that others reach it by. Repeatable."),
    ] = None,
    key_file: Annotated[
        list[Path] | None,
        typer.Option(help="From `job key`, to plot that job's responses. Repeatable."),
    ] = None,
    # Not from the environment or a config file: a look at the market must not unlock real money.
    keystore: Annotated[
        Path | None, typer.Option("--wallet", help="A requester's keystore, to plot its jobs.")
    ] = None,
    password_file: PasswordFile = None,
    gas_jobs: Annotated[
        int, typer.Option(min=0, max=10**9, metavar="N", help="Show gas for the newest N jobs.")
    ] = GAS_JOBS,
    as_json: AsJson = False,
) -> None:
    """Show the market, its jobs and its computers in your browser. It sends no transaction."""
    from privacy_marvel.explorer.server import serve
    from privacy_marvel.requester.inputs import read_key

    interrupt_on_stop_signals()
    keys = [read_key(path) for path in key_file or ()]
    requester = None
    if keystore or (settings.devnet and settings.wallet and host == _LOOPBACK and not allow_host):
        requester = open_wallet(*settings.credentials(keystore, password_file))
    tell("Reading the chain")
    with (
        settings.connect() as network,
        serve(
            network,
            host=host,
            port=port,
            names=allow_host or (),
            keys=keys,
            wallet=requester,
            gas_jobs=gas_jobs,
        ) as url,
    ):
        run_until_stopped(json.dumps({"url": url}) if as_json else f"The explorer is at {url}")


def run_until_stopped(line: str) -> None:
    """A program that waits for `line` may send its signal at once."""
    try:
        typer.echo(line)
        tell("Press Ctrl-C to stop.")
        threading.Event().wait()
    except KeyboardInterrupt:
        tell("Stopping")
