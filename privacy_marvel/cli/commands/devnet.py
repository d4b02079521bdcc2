"""`privacy-marvel devnet`."""

import json
import threading
from typing import Annotated, Literal

import typer

from privacy_marvel.cli.failures import interrupt_on_stop_signals
from privacy_marvel.cli.output import AsJson, show_fields, tell


def devnet(
    block_time: Annotated[
        float, typer.Option(min=0, max=60, help="Seconds between blocks; 0 mines on demand.")
    ] = 1.0,
    scheme: Annotated[
        Literal["poseidon", "pedersen"], typer.Option(help="The notes' commitment.")
    ] = "poseidon",
    fund: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Give it 10 ether. Repeatable.")
    ] = None,
    task: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A task of its market. Repeatable.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a local chain, the contracts and a relayer with a store until interrupted."""
    from privacy_marvel.inputs import parse_address
    from privacy_marvel.localnet import devnet as localnet

    addresses = [parse_address(address) for address in fund or ()]
    interrupt_on_stop_signals()
    tell("Starting a local chain, the contracts and a relayer")
    with localnet.devnet(scheme, block_time=block_time or None, tasks=task or ()) as network:
        for address in addresses:
            network.fund(address)
        facts = {
            "rpc_url": network.rpc_url,
            "relayer_url": network.relayer_url,
            "deployment": str(network.deployment_path),
        }
        try:
            if as_json:
                typer.echo(json.dumps(facts))  # on one line, for a reader that cannot wait for more
            else:
                show_fields(facts)
            tell("Running. Press Ctrl-C to stop.")
            threading.Event().wait()
        except KeyboardInterrupt:
            tell("Stopping")
