"""The `marvel-relayer` command."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from marvel_relayer.config import PASSWORD, load_config
from privacy_marvel.cli.credentials import read_password, read_phrase
from privacy_marvel.cli.failures import run
from privacy_marvel.errors import InputError

if TYPE_CHECKING:
    from privacy_marvel.wallet import Wallet

app = typer.Typer(
    help="Carry computers' messages to the chain, for a fee.",
    add_completion=False,
    no_args_is_help=True,
)
key = typer.Typer(help="Make the relayer's encrypted keystore.", no_args_is_help=True)
app.add_typer(key, name="key")

ConfigFile = Annotated[
    Path | None, typer.Option(help="A TOML file. MARVEL_RELAYER_* variables override it.")
]
Keystore = Annotated[Path, typer.Argument(help="The file to write. It must not exist yet.")]
PasswordFile = Annotated[
    Path | None, typer.Option(help=f"Read the password here, not from {PASSWORD} or a prompt.")
]


@app.command()
def serve(config: ConfigFile = None) -> None:
    """Run the relayer until it is interrupted."""
    settings = load_config(config, os.environ)
    password = _password(settings.password_file, new=False)
    from marvel_relayer import service
    from privacy_marvel.wallet import Wallet

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("marvel_relayer").setLevel(logging.INFO)
    account = Wallet.load(settings.keystore, password).account
    service.serve(settings, account, lambda url: typer.echo(f"listening on {url}"))


@app.command()
def announce(
    urls: Annotated[
        list[str] | None, typer.Argument(metavar="URL...", help="Up to four, such as an onion's.")
    ] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Take it back instead.")] = False,
    config: ConfigFile = None,
) -> None:
    """Say on chain where this relayer is, in place of what it said before."""
    if bool(urls) == withdraw:
        raise InputError("Give either the URLs at which others reach the relayer, or --withdraw.")
    settings = load_config(config, os.environ)
    password = _password(settings.password_file, new=False)
    from marvel_relayer import announcing
    from privacy_marvel.wallet import Wallet

    account = Wallet.load(settings.keystore, password).account
    receipt = announcing.announce(settings, account, urls or ())
    done = "Withdrew the announcement of" if withdraw else "Announced"
    typer.echo(f"{done} {account.address} in block {receipt.block}: {receipt.hash}")


@key.command()
def new(keystore: Keystore, password_file: PasswordFile = None) -> None:
    """Create a key, and print its address. Back up the file and its password."""
    from privacy_marvel.wallet import Wallet

    _save(Wallet.generate(), keystore, password_file)


@key.command("import")
def import_(
    keystore: Keystore,
    password_file: PasswordFile = None,
    account: Annotated[int, typer.Option(help="Which of the phrase's accounts.")] = 0,
) -> None:
    """Store the key of a recovery phrase, read from standard input, and print its address."""
    from privacy_marvel.wallet import Wallet

    _save(Wallet.from_phrase(read_phrase(None), account), keystore, password_file)


def _save(wallet: Wallet, keystore: Path, password_file: Path | None) -> None:
    wallet.save(keystore, _password(password_file, new=True))
    typer.echo(wallet.address)


def _password(file: Path | None, *, new: bool) -> str:
    given = os.environ.pop(PASSWORD, None)  # so that no child process inherits it
    if file is None and given:
        return given
    if file is None and not sys.stdin.isatty():
        raise InputError(f"Give the keystore's password in {PASSWORD}, or name a password file.")
    return read_password(file, new=new)


def main(arguments: Sequence[str] | None = None) -> int:
    return run(app, "marvel-relayer", arguments)
