"""`privacy-marvel job`."""

import typer

from privacy_marvel.cli.commands.job import mapping, reading, steps, submitting, trying

app = typer.Typer(no_args_is_help=True, help="Buy a computation.")

app.command("try")(trying.try_locally)
app.command()(submitting.submit)
app.command("map")(mapping.map_inputs)
app.command()(steps.finish)
app.command()(steps.reveal)
app.command()(reading.status)
app.command("list")(reading.list_jobs)
app.command()(reading.result)
app.command()(reading.key)
app.command()(reading.audit)
