"""Where the wallet is, and how its secrets arrive: never as arguments, which `ps` shows."""

from __future__ import annotations

import getpass
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from platformdirs import user_data_path

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import decode_text, printable, read_text
from privacy_marvel.inputs.files import expand

if TYPE_CHECKING:
    from privacy_marvel.wallet import Wallet

PASSWORD_VARIABLE = "PRIVACY_MARVEL_PASSWORD"  # noqa: S105
_SECRET_LIMIT = 1 << 13

WalletPath = Annotated[
    Path | None,
    typer.Option(
        "--wallet",
        envvar="PRIVACY_MARVEL_WALLET",
        help="The keystore. By default, wallet.json in your data folder.",
        show_default=False,
    ),
]
PasswordFile = Annotated[
    Path | None,
    typer.Option(
        "--password-file",
        envvar="PRIVACY_MARVEL_PASSWORD_FILE",
        help=f"A file with the password. Without it, ${PASSWORD_VARIABLE} or a prompt.",
        show_default=False,
    ),
]


def wallet_path(path: Path | None) -> Path:
    return expand(path) if path else user_data_path("privacy-marvel") / "wallet.json"


def existing_wallet_path(path: Path | None) -> Path:
    if not (found := wallet_path(path)).exists():
        raise InputError(
            f"There is no wallet at {printable(found)}. Make one with "
            "`privacy-marvel wallet new` or `wallet restore`, or name yours with --wallet."
        )
    return found


def wallet_address(path: Path | None) -> str:
    """It takes no password."""
    from privacy_marvel.wallet.keystore import stated_address

    return stated_address(existing_wallet_path(path))[0]


def open_wallet(path: Path | None, password_file: Path | None) -> Wallet:
    """The wallet that a command's `WalletPath` and `PasswordFile` options name."""
    found = existing_wallet_path(path)
    password = read_password(password_file)
    from privacy_marvel.wallet import Wallet

    return Wallet.load(found, password)


def read_password(file: Path | None, *, new: bool = False) -> str:
    if file:
        return read_text(file, _SECRET_LIMIT).strip("\n")  # spaces may belong to a password
    if password := os.environ.get(PASSWORD_VARIABLE):
        return password
    if not (sys.stdin.isatty() or sys.stderr.isatty()):
        raise InputError(
            "There is no terminal to ask for the wallet's password. "
            f"Use --password-file, or set {PASSWORD_VARIABLE}."
        )
    password = _ask("New password: " if new else "Password: ")
    if new and _ask("Repeat it: ") != password:
        raise InputError("The two passwords differ. Nothing was saved.")
    return password


def read_phrase(file: Path | None) -> str:
    if file:
        return read_text(file, _SECRET_LIMIT)
    if sys.stdin.isatty():
        return _ask("Recovery phrase, on one line (hidden): ")
    return decode_text(sys.stdin.buffer.read(_SECRET_LIMIT), "The recovery phrase")


def _ask(prompt: str) -> str:
    try:
        return getpass.getpass(prompt)
    except EOFError:
        raise KeyboardInterrupt from None
