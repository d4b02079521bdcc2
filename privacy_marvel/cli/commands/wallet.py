"""`privacy-marvel wallet`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.credentials import PasswordFile, WalletPath
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Make, restore or look at a wallet.")


@app.command()
def new(
    wallet: WalletPath = None, password_file: PasswordFile = None, as_json: AsJson = False
) -> None:
    """Make a wallet, and show its recovery phrase."""
    path = _unused(wallet)
    password = credentials.read_password(password_file, new=True)
    from privacy_marvel.wallet import Wallet

    made = Wallet.generate()
    made.save(path, password)
    _show(path, made.address, 0, made.phrase, as_json)


@app.command()
def restore(
    phrase_file: Annotated[
        Path | None, typer.Option(help="A file with the phrase. Without it, a pipe or a prompt.")
    ] = None,
    account: Annotated[int, typer.Option(help="Which of the phrase's accounts, from 0.")] = 0,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Make the keystore again from a recovery phrase."""
    path = _unused(wallet)
    phrase = credentials.read_phrase(phrase_file)
    from privacy_marvel.wallet import Wallet

    restored = Wallet.from_phrase(phrase, account)
    restored.save(path, credentials.read_password(password_file, new=True))
    _show(path, restored.address, account, None, as_json)


@app.command()
def show(
    phrase: Annotated[
        bool, typer.Option("--phrase", help="Also show the phrase, which takes the password.")
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Show a wallet's address."""
    path = credentials.existing_wallet_path(wallet)
    from privacy_marvel.wallet.keystore import stated_address

    address, account = stated_address(path)
    words = credentials.open_wallet(path, password_file).phrase if phrase else None
    _show(path, address, account, words, as_json)


def _unused(wallet: Path | None) -> Path:
    """Saving refuses too, but only after the user has typed a phrase and a password."""
    path = credentials.wallet_path(wallet)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists and is left as it is. Use --wallet for another.")
    return path


def _show(path: Path, address: str, account: int, phrase: str | None, as_json: bool) -> None:
    fields: dict[str, object] = {"address": address, "account": account, "keystore": str(path)}
    if phrase:
        fields["phrase"] = phrase
    (output.show_json if as_json else output.show_fields)(fields)
    if phrase:
        output.warn("Keep the phrase on paper. It restores the wallet for you, or for anybody.")
