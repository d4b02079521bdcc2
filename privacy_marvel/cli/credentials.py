"""Where the wallet is, and how its secrets arrive: never as arguments, which `ps` shows."""

from __future__ import annotations

import getpass
import os
import stat
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from platformdirs import user_data_path

from privacy_marvel.cli import output
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import decode_text, printable, read_text
from privacy_marvel.inputs.files import expand

if TYPE_CHECKING:
    from privacy_marvel.wallet import Wallet

PASSWORD_VARIABLE = "PRIVACY_MARVEL_PASSWORD"  # noqa: S105
_SECRET_LIMIT = 1 << 14
_NO_ARGUMENT = (
    "No secret goes on the command line, where other users and the shell's history see it: "
    "use a file, a pipe or the prompt."
)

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
    return expand(_not_a_secret(path)) if path else user_data_path("privacy-marvel") / "wallet.json"


def existing_wallet_path(path: Path | None) -> Path:
    if not (found := wallet_path(path)).exists():
        raise InputError(
            f"There is no wallet at {printable(found)}. Make one with "
            "`privacy-marvel wallet new`, `wallet restore` or `wallet import`, or name yours "
            "with --wallet."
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


def read_password(file: Path | None, *, new: bool = False, prompt: str = "Password: ") -> str:
    if file:
        return read_text(file, _SECRET_LIMIT).strip("\n")  # spaces may belong to a password
    if password := os.environ.get(PASSWORD_VARIABLE):
        return password
    if not (sys.stdin.isatty() or sys.stderr.isatty()):
        raise InputError(
            "There is no terminal to ask for the wallet's password. "
            f"Use --password-file, or set {PASSWORD_VARIABLE}."
        )
    password = _ask("New password: " if new else prompt)
    if new and _ask("Repeat it: ") != password:
        raise InputError("The two passwords differ. Nothing was saved.")
    return password


def read_phrase(file: Path | None) -> str:
    return read_secret(file, "recovery phrase")


def read_secret(file: Path | None, what: str) -> str:
    """From a file, a pipe or a prompt."""
    if file:
        return read_text(_not_a_secret(file), _SECRET_LIMIT)
    if sys.stdin.isatty():
        return _ask(f"{what.capitalize()}, on one line (hidden): ")
    return decode_text(sys.stdin.buffer.read(_SECRET_LIMIT), f"The {what}")


def read_passphrase(file: Path | None, *, ask: bool) -> str:
    """Any passphrase opens some wallet, so whatever looks like a slip is refused."""
    if not (file or ask):
        return ""
    if file:
        passphrase = read_text(file, _SECRET_LIMIT).strip("\n")
    elif not (sys.stdin.isatty() or sys.stderr.isatty()):
        raise InputError("There is no terminal to ask for the passphrase. Use --passphrase-file.")
    elif (passphrase := _ask("BIP-39 passphrase (hidden): ")) != _ask("Repeat it: "):
        raise InputError("The two passphrases differ. Nothing was saved.")
    if not passphrase or "\n" in passphrase:
        raise InputError("A passphrase is one line, and not empty. Without one, omit the option.")
    return passphrase


def refuse_arguments(arguments: Sequence[str]) -> None:
    """For a command that takes a secret. The parser's own complaint would repeat them."""
    if arguments:
        raise InputError(f"This command got words that it does not take. {_NO_ARGUMENT}")


def keep_output_private() -> None:
    """Before a secret is printed: a shell's `>` makes a file that everybody can read."""
    try:
        status = os.fstat(descriptor := sys.stdout.fileno())
    except (OSError, ValueError):
        return
    if stat.S_ISREG(status.st_mode) and status.st_mode & 0o077:
        try:
            os.fchmod(descriptor, stat.S_IMODE(status.st_mode) & 0o700)
        except OSError:
            output.warn("Other users can read the file that this secret is printed to.")


def _not_a_secret(path: Path) -> Path:
    """Errors repeat a path, so one that is really a secret is stopped here."""
    from privacy_marvel.wallet.kinds import kind_of, name_of

    if not os.path.lexists(expand(path)) and (kind := kind_of(str(path))):
        raise InputError(f"Where a file's name belongs, there is {name_of(kind)}. {_NO_ARGUMENT}")
    return path


def _ask(prompt: str) -> str:
    try:
        return getpass.getpass(prompt)
    except EOFError:
        raise KeyboardInterrupt from None
