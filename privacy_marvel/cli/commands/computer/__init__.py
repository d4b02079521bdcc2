"""`privacy-marvel computer`."""

import typer

from privacy_marvel.cli.commands.computer import claims, membership, serving, status

app = typer.Typer(no_args_is_help=True, help="Earn by computing.")

app.command()(membership.register)
app.command()(serving.run)
app.command()(status.status)
app.command()(claims.claim)
app.command()(claims.payout)
app.command()(membership.excuse)
app.command()(membership.resume)
app.command()(membership.leave)
