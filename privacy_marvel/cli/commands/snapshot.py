"""`privacy-marvel snapshot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.output import AsJson
from privacy_marvel.inputs.files import atomic_file

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


@connected
def snapshot(
    settings: "ConnectionSettings",
    out: Annotated[Path, typer.Option(help="The file to write.")],
    as_json: AsJson = False,
) -> None:
    """Save the deployment's events, so that a new client can start from them with --snapshot."""
    with (
        settings.connect() as network,
        output.progress("Reading the events"),
        atomic_file(out) as file,
    ):
        block = network.ledger.export(file)
    (output.show_json if as_json else output.show_fields)({"file": str(out), "block": block})
