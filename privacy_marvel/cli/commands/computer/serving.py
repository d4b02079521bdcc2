"""`privacy-marvel computer run`."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.computer.claims import MinClaimSet, MinPool, Payout
from privacy_marvel.cli.commands.computer.status import show_status
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.failures import interrupt_on_stop_signals
from privacy_marvel.cli.output import AsJson
from privacy_marvel.cli.transfers import Milestones
from privacy_marvel.inputs import parse_size

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


@connected
def run(
    settings: "ConnectionSettings",
    tasks: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.py", help="Also serve this script's @task functions; repeatable."
        ),
    ] = None,
    cost: Annotated[str, typer.Option(help="Abstain unless the odds of a reward cover it.")] = "0",
    time_limit: Annotated[float, typer.Option(help="The most seconds for one task.")] = 60,
    memory_limit: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The most for one WebAssembly module; 512 MiB."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Tasks at a time; one fewer than the cores.")
    ] = None,
    min_hiding_set: Annotated[
        int, typer.Option(min=1, help="Abstain from terms that could hide you among fewer.")
    ] = 3,
    public_jobs: Annotated[bool, typer.Option(help="Compute for jobs that name authors.")] = True,
    noisy_minority: Annotated[
        bool | None,
        typer.Option(
            "--noisy-minority/--no-noisy-minority",
            help="Compute for a target other than mode that rewards under half of the seats; "
            "only on a local chain.",
            show_default=False,
        ),
    ] = None,
    wasm: Annotated[bool, typer.Option(help="Run strangers' WebAssembly.")] = True,
    requester: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Serve only this requester; repeat it for more."),
    ] = None,
    max_cohorts: Annotated[
        int | None, typer.Option(min=1, help="Committees that private data may join; 1.")
    ] = None,
    allow_no_proxy: Annotated[
        bool, typer.Option("--allow-no-proxy", help="Serve private data without a proxy.")
    ] = False,
    min_claim_set: MinClaimSet = None,
    gas_budget: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="The most to lose on gas a day; a tenth of the stake."),
    ] = None,
    delay: Annotated[
        float | None, typer.Option(min=0, help="The scale of the random waits; 60 seconds.")
    ] = None,
    pool_delay: Annotated[
        float | None, typer.Option(min=0, help="Mean seconds before a pooled claim; a day.")
    ] = None,
    min_pool: MinPool = 16,
    payout: Payout = None,
    verbose: Annotated[
        bool,
        typer.Option(
            "--verbose",
            help="Log why a task failed and when uploads left; either can give a result away.",
        ),
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Serve every seat until interrupted: compute, respond, check, contest and claim."""
    from privacy_marvel.chain.node import NodeError
    from privacy_marvel.computer import Computer
    from privacy_marvel.tasks.catalog import load_tasks
    from privacy_marvel.tasks.description import DEFAULT_MEMORY_LIMIT

    memory = DEFAULT_MEMORY_LIMIT if memory_limit is None else parse_size(memory_limit)
    served = load_tasks(tasks or ())  # it runs the scripts, so before any secret is in memory
    given: dict[str, Any] = {"workers": workers, "delay": delay, "pool_delay": pool_delay}
    given |= {"min_pool": min_pool, "payout": payout, "gas_budget": gas_budget}
    logging.getLogger("privacy_marvel.computer").setLevel("DEBUG" if verbose else "INFO")
    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        computer = Computer(
            network,
            owner,
            served,
            time_limit=time_limit,
            memory_limit=memory,
            cost=cost,
            min_hiding_set=min_hiding_set,
            public_jobs=public_jobs,
            noisy_minority=noisy_minority,
            wasm=wasm,
            requesters=requester or None,
            max_cohorts=max_cohorts,
            min_claim_set=min_claim_set,
            allow_no_proxy=allow_no_proxy or None,
        )
        network.on_transfer(Milestones(_log_transfer))
        interrupt_on_stop_signals()
        with suppress(KeyboardInterrupt):
            computer.run(**{name: value for name, value in given.items() if value is not None})
        try:
            show_status(network, owner, as_json)
        except NodeError as error:  # the daemon stopped as it was asked to, which is no failure
            warning = f"Stopped, but the status cannot be read. {error}"
            if as_json:
                output.show_json({"address": owner.address, "warning": warning})
            output.warn(warning)


def _log_transfer(label: str, line: str) -> None:
    """With the store's own clock, an upload's time would tell whose it is."""
    level = logging.INFO if label.endswith("downloading") else logging.DEBUG
    logging.getLogger("privacy_marvel.computer").log(level, "%s.", line)
