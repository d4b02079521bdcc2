"""`privacy-marvel devnet` and `faucet`."""

import json
import logging
import shlex
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from privacy_marvel.cli import credentials
from privacy_marvel.cli.connection import connected, logging_to_stderr
from privacy_marvel.cli.credentials import WalletPath
from privacy_marvel.cli.failures import interrupt_on_stop_signals
from privacy_marvel.cli.output import AsJson, show, show_fields, show_json, tell, warn
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, parse_amount, rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


def devnet(
    computers: Annotated[
        int, typer.Option(help="Run this many computers too, up to 32.", show_default=False)
    ] = 0,
    tasks: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A script whose tasks the computers serve. Repeatable."),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep everything here between runs.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write settings and a funded wallet for other commands here. "
            "With --computers or --folder, devnet.toml.",
        ),
    ] = None,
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
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Log the computers' steps, and why a task failed.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a local chain, the contracts, a relayer with a store, and computers until interrupted."""
    from privacy_marvel.localnet import devnet as localnet
    from privacy_marvel.tasks.catalog import load_tasks

    addresses = [parse_address(address) for address in fund or ()]
    if scripts := [name for name in task or () if name.endswith(".py")]:
        raise InputError(f"--task names a market's task. For a script, use --tasks {scripts[0]}.")
    if tasks and not (computers or folder):
        raise InputError("Only computers serve --tasks. Add some, as with --computers 6.")
    config = config or (Path("devnet.toml") if computers or folder else None)
    served = load_tasks(tasks) if tasks else None
    logging.getLogger("privacy_marvel.computer").setLevel("DEBUG" if verbose else "WARNING")
    interrupt_on_stop_signals()
    tell("Starting a local chain, the contracts and a relayer")
    with (
        logging_to_stderr(),
        localnet.devnet(
            scheme,
            block_time=block_time or None,
            tasks=task or (),
            computers=computers,
            serve=served,
            folder=folder,
            config=config,
        ) as network,
    ):
        try:
            for address in addresses:
                network.fund(address)
            facts: dict[str, Any] = {
                "rpc_url": network.rpc_url,
                "relayer_url": network.relayer_url,
                "deployment": str(network.deployment_path),
            }
            if config:
                facts |= {"config": str(config), "computers": network.computers}
            if as_json:
                typer.echo(json.dumps(facts))  # on one line, for a reader that cannot wait for more
            else:
                show_fields(facts | ({"computers": len(network.computers)} if config else {}))
            if config and network.computers:
                _suggest_a_job(config, len(network.computers), block_time)
            tell("Running. Press Ctrl-C to stop.")
            threading.Event().wait()
        except KeyboardInterrupt:
            tell("Stopping")


@connected
def faucet(
    settings: "ConnectionSettings",
    address: Annotated[
        str | None, typer.Argument(help="By default, your wallet's.", show_default=False)
    ] = None,
    amount: Annotated[str, typer.Argument(help="Up to 1000 ether.")] = "10 ether",
    wallet: WalletPath = None,
    as_json: AsJson = False,
) -> None:
    """Give an address play money on a local chain."""
    from privacy_marvel.localnet.faucet import give

    receiver = credentials.wallet_address(wallet) if address is None else parse_address(address)
    wei = parse_amount(amount)
    with settings.node() as node:
        receipt, balance = give(node, receiver, wei), node.balance(receiver)
    if as_json:
        amounts = {"amount": str(wei), "balance": str(balance)}
        show_json({"address": receiver, **amounts, "transaction": receipt.hash})
    else:
        show(f"Gave {rounded_amount(wei)} to {receiver}, which has {rounded_amount(balance)}.")


def _suggest_a_job(config: Path, computers: int, block_time: float) -> None:
    from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS

    if computers < (least := LOCAL_PARAMETERS.min_committee):
        warn(f"A job needs {least} computers, so register {least - computers} more of your own.")
    elif not block_time:
        warn("No block comes by itself with --block-time 0, so `job submit --wait` never ends.")
    else:
        job = "privacy-marvel job submit count-primes below=1000 --wait"
        tell(f"In another terminal, try: {job} --config {shlex.quote(str(config))}")
