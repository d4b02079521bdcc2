"""`privacy-marvel deploy`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.credentials import PasswordFile, WalletPath
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, quoted

if TYPE_CHECKING:
    from privacy_marvel.chain.deployment import Deployment

RpcUrls = Annotated[
    list[str],
    typer.Option(
        "--rpc-url",
        envvar="PRIVACY_MARVEL_RPC_URL",
        help="The chain's node; repeat it for failover. Put a URL with an API key in the variable.",
    ),
]


def deploy(
    rpc_urls: RpcUrls,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("deployment.json"),
    keys: Annotated[
        Path | None, typer.Option(help="A ceremony's keys. Without it, the development keys.")
    ] = None,
    scheme: Annotated[
        str | None, typer.Option(help="poseidon or pedersen. By default, that of the keys.")
    ] = None,
    beacon: Annotated[
        str | None, typer.Option(help="drand (the default), chainlink or blockhash.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="TOML or JSON: parameters, beacon, tasks, stores, relayers.")
    ] = None,
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Make it a market for this task; repeat it for more."),
    ] = None,
    store: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS=URL", help="A store for large jobs; repeat it for more."),
    ] = None,
    relayer: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS=URL", help="A relayer for clients; repeat it for more."),
    ] = None,
    reuse: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Share this deployment's stateless contracts."),
    ] = None,
    allow_development_keys: Annotated[
        bool,
        typer.Option("--allow-development-keys", help="Use forgeable keys on a live chain."),
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Deploy the contracts to a chain. If it is cut short, run it again to go on."""
    from privacy_marvel.chain.deployment import Deployment
    from privacy_marvel.chain.deployment.deploy import deploy as deploy_contracts
    from privacy_marvel.chain.deployment.deploy import read_settings
    from privacy_marvel.chain.deployment.timing import describe, measure_block_time
    from privacy_marvel.chain.node import Node
    from privacy_marvel.chain.sending.sender import Sender
    from privacy_marvel.zk import Keys

    settings = read_settings(config, beacon, task or (), store or (), relayer or ())
    other = Deployment.load(reuse) if reuse else None
    chosen = Keys.load(keys) if keys else Keys.development(scheme or "poseidon")
    if scheme and scheme != chosen.scheme:
        raise InputError(f"The keys are for {chosen.scheme}, not {quoted(scheme)}. Drop --scheme.")
    with Node(rpc_urls) as node:
        sender = Sender(node, credentials.open_wallet(wallet, password_file).account)
        block_time = measure_block_time(node)
        with output.progress(f"Deploying to chain {node.chain_id} from {sender.address}") as update:
            deployment = deploy_contracts(
                sender,
                chosen,
                **settings,
                reuse=other,
                path=out,
                allow_development_keys=allow_development_keys,
                progress=lambda name, made: update(f"{name} is in block {made.block}"),
            )
    picked = describe(deployment, block_time) | _safeguards(deployment) | _lists(deployment, other)
    if as_json:
        output.show_json({"file": str(out), **deployment.to_table(out.expanduser().parent)})
        output.tell("; ".join(f"{name}: {value}" for name, value in picked.items()))
    else:
        about = {"file": out, "chain": deployment.chain_id, "beacon": deployment.beacon}
        output.show_fields({**about, "scheme": deployment.scheme, **picked, **deployment.addresses})
    if chosen.is_development:
        output.warn("Whoever made the development keys can forge proofs. Risk no money on them.")


def _lists(deployment: "Deployment", other: "Deployment | None") -> dict[str, str]:
    shared = other.addresses.values() if other else ()
    lists = {
        "tasks": deployment.tasks,
        "stores": [store.urls[0] for store in deployment.stores],
        "relayers": [relayer.urls[0] for relayer in deployment.relayers],
        "reused": [name for name, address in deployment.addresses.items() if address in shared],
    }
    return {name: ", ".join(entries) for name, entries in lists.items() if entries}


def _safeguards(deployment: "Deployment") -> dict[str, str]:
    from privacy_marvel.chain.deployment.beacons import Chainlink

    if deployment.version == 1:  # a finished deployment, found again
        return {"version": "1; `privacy-marvel doctor` says what it lacks"}
    seats, cap = deployment.rules.earning_committee, deployment.parameters.max_weight
    gas = deployment.rules.gas
    lines = {
        "earning committee": f"at least {seats} seats" if seats else "any",
        "weight cap": f"{cap:,} points" if cap else "none",
        "gas costs": (
            f"compute {gas.compute}%, byte {gas.byte:,}, write {gas.write:,}, slot {gas.slot:,}, "
            f"account {gas.account:,}"
        ),
        "gas limits": f"{gas.limit:,} without new state, {gas.total_limit:,} in all",
        "tip allowance": f"{format_amount(gas.tip)} a gas",
        "data fee": f"{format_amount(gas.data_fee)} a byte",
    }
    if isinstance(deployment.beacon_settings, Chainlink):
        lines["callback gas"] = f"{deployment.beacon_settings.callback_gas:,}"
    return lines
