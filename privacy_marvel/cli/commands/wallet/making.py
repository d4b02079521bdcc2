"""Making a keystore: for a new phrase, an old one, or a key from another wallet."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.credentials import PasswordFile, WalletPath
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable

if TYPE_CHECKING:
    from privacy_marvel.wallet import Wallet


def new(
    wallet: WalletPath = None, password_file: PasswordFile = None, as_json: AsJson = False
) -> None:
    """Make a wallet, and show its recovery phrase."""
    path = _unused(wallet)
    password = credentials.read_password(password_file, new=True)
    from privacy_marvel.wallet import Wallet

    made = Wallet.generate()
    made.save(path, password)
    show_secret(identity(path, made.address, 0), made, as_json)


def restore(
    context: typer.Context,
    phrase_file: Annotated[
        Path | None, typer.Option(help="A file with the phrase. Without it, a pipe or a prompt.")
    ] = None,
    account: Annotated[int, typer.Option(help="Which of the phrase's accounts, from 0.")] = 0,
    ask_passphrase: Annotated[
        bool, typer.Option("--ask-passphrase", help="Ask for the phrase's BIP-39 passphrase.")
    ] = False,
    passphrase_file: Annotated[
        Path | None, typer.Option(help="A file with the phrase's BIP-39 passphrase.")
    ] = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Make the keystore again from a recovery phrase."""
    credentials.refuse_arguments(context.args)
    path = _unused(wallet)
    phrase = credentials.read_phrase(phrase_file)
    passphrase = credentials.read_passphrase(passphrase_file, ask=ask_passphrase)
    from privacy_marvel.wallet import Wallet

    restored = Wallet.from_phrase(phrase, account, passphrase=passphrase)
    restored.save(path, credentials.read_password(password_file, new=True))
    (output.show_json if as_json else output.show_fields)(identity(path, restored.address, account))
    if passphrase:
        output.warn("Check the address: a mistyped passphrase opens another wallet, not an error.")


def import_(
    context: typer.Context,
    file: Annotated[
        Path | None,
        typer.Argument(help="A keystore, or a file with the key. Without it, a pipe or a prompt."),
    ] = None,
    keystore_password_file: Annotated[
        Path | None,
        typer.Option(help="That keystore's password, if the wallet is to get another."),
    ] = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Make a wallet of a private key, or of a keystore from geth, cast or the like.

    FILE is the keystore, or holds the key. Without it, they come from a pipe or a prompt.
    """
    credentials.refuse_arguments(context.args)
    path = _unused(wallet)
    text, password = credentials.read_secret(file, "private key"), ""
    from privacy_marvel.wallet import Wallet
    from privacy_marvel.wallet.keys import decrypt_key, is_document

    key: str | bytes = text
    if is_document(text):

        def unlock() -> str:
            nonlocal password
            if keystore_password_file:
                return credentials.read_password(keystore_password_file)
            password = credentials.read_password(password_file, prompt="The keystore's password: ")
            return password

        key = decrypt_key(text, unlock, printable(file or "The input"))
    imported = Wallet.from_key(key)
    imported.save(path, password or credentials.read_password(password_file, new=True))
    (output.show_json if as_json else output.show_fields)(identity(path, imported.address, 0))
    output.warn(
        "This wallet has no phrase, so keep a copy of the key. An account that has already "
        "computed or requested under a phrase needs `wallet restore` instead."
    )


def identity(path: Path, address: str, account: int) -> dict[str, object]:
    return {"address": address, "account": account, "keystore": str(path)}


def show_secret(fields: dict[str, object], wallet: "Wallet", as_json: bool) -> None:
    secret = wallet._secret
    name, value = ("key", f"0x{secret.key.hex()}") if secret.key else ("phrase", secret.phrase)
    credentials.keep_output_private()
    (output.show_json if as_json else output.show_fields)(fields | {name: value})
    if secret.seed:
        output.warn("The phrase restores this wallet only with its passphrase, which is not kept.")
    output.warn(f"Keep the {name} on paper. It restores the wallet for you, or for anybody.")


def _unused(wallet: Path | None) -> Path:
    """Saving refuses too, but only after the user has typed a phrase and a password."""
    path = credentials.wallet_path(wallet)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists and is left as it is. Use --wallet for another.")
    return path
