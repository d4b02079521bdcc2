"""`privacy-marvel relayers`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.output import AsJson

if TYPE_CHECKING:
    from privacy_marvel.chain.deployment import Deployment
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.relay.directory import KnownRelayer

app = typer.Typer(no_args_is_help=True, help="Find relayers, and list them in a deployment's file.")

File = Annotated[
    Path,
    typer.Option("--deployment", envvar="PRIVACY_MARVEL_DEPLOYMENT", help="The file to change."),
]
AsStore = Annotated[bool, typer.Option("--store", help="Change its list of stores instead.")]


@app.command("list")
@connected
def list_(settings: "ConnectionSettings", as_json: AsJson = False) -> None:
    """Show the listed and the announced relayers with their records, and contact none of them."""
    from privacy_marvel.relay.directory.survey import CAUTION

    with settings.connect() as network:
        survey = network.find_relayers()
    if as_json:
        output.show_json(asdict(survey))
        return
    for relayer in survey.relayers:
        _show(relayer)
    for warning in survey.warnings:
        output.warn(warning)
    if not survey.relayers:
        output.show("No relayer is listed or announced. `marvel-relayer announce` adds one.")
        return
    output.tell(f"Records count from block {survey.since:,}.")
    if any(relayer.announced_urls for relayer in survey.relayers):
        output.tell(f"{CAUTION} To use an announced one, name it: --relayer ACCOUNT=URL.")


@app.command()
def add(
    relayers: Annotated[list[str], typer.Argument(metavar="ACCOUNT=URL...")],
    deployment: File = Path("deployment.json"),
    store: AsStore = False,
    as_json: AsJson = False,
) -> None:
    """List relayers in a deployment's file, or replace their URLs."""
    from privacy_marvel.relay.listing import add_services

    _show_lists(add_services(deployment, relayers, "store" if store else "relayer"), as_json)


@app.command()
def remove(
    accounts: Annotated[list[str], typer.Argument(metavar="ACCOUNT...")],
    deployment: File = Path("deployment.json"),
    store: AsStore = False,
    as_json: AsJson = False,
) -> None:
    """Take relayers off the list in a deployment's file."""
    from privacy_marvel.relay.listing import remove_services

    _show_lists(remove_services(deployment, accounts, "store" if store else "relayer"), as_json)


def _show(relayer: "KnownRelayer") -> None:
    """In lines and not in a table, which would break a URL that is there to be copied."""
    announced = [url for url in relayer.announced_urls if url not in relayer.listed_urls]
    standing = ["listed"] * bool(relayer.listed_urls) + ["a store"] * relayer.is_store
    if relayer.announced_at is not None:
        standing.append(f"announced in block {relayer.announced_at:,}")
    record = "no message carried"
    if relayer.messages:
        record = (
            f"messages {relayer.messages:,}, jobs {relayer.jobs:,}, requesters "
            f"{relayer.requesters:,}, last in block {relayer.last_block:,}"
        )
    lines = [("record", record), *(("listed", url) for url in relayer.listed_urls)]
    lines += [("announced", f"{relayer.address}={url}") for url in announced]
    lines += [("warning", warning) for warning in relayer.warnings]
    output.show(f"{relayer.address}  {', '.join(standing)}")
    for name, value in lines:
        output.show(f"  {name:<11}{value}")


def _show_lists(deployment: "Deployment", as_json: bool) -> None:
    lists = {"relayers": deployment.relayers, "stores": deployment.stores}
    if as_json:
        output.show_json({name: [e.to_table() for e in found] for name, found in lists.items()})
        return
    for name, found in lists.items():
        for each in found:
            output.show(f"{name[:-1]:<9}{each.address}  {' '.join(each.urls)}")
    output.tell("The file is saved. Publish it again, so that clients get the new list.")
