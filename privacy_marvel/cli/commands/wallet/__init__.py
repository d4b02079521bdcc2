"""`privacy-marvel wallet`."""

import typer

from privacy_marvel.cli.commands.wallet import making, money

app = typer.Typer(no_args_is_help=True, help="Make or import a wallet, and move its money.")

# Stray words may be a secret, so these commands refuse them themselves, without repeating them.
_QUIET = {"allow_extra_args": True}

app.command()(making.new)
app.command(context_settings=_QUIET)(making.restore)
app.command("import", context_settings=_QUIET)(making.import_)
app.command()(money.show)
app.command()(money.send)
app.command()(money.collect)
