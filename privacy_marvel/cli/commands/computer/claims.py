"""Claiming by hand, and the accounts that pooled rewards go to."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.commands.computer.status import tell_of_pools
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import rounded_amount, write_atomically

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings

Payout = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Where rewards go.", show_default=False)
]
MinPool = Annotated[
    int, typer.Option(min=1, help="Claim from no pool with fewer recent, unspent rewards.")
]
MinClaimSet = Annotated[
    int | None,
    typer.Option(min=1, help="Forgo a reward whose claim could name an author among fewer; 3."),
]


@connected
def claim(
    settings: "ConnectionSettings",
    job: Annotated[int | None, typer.Argument(help="By default, every closed job.")] = None,
    pool: Annotated[
        Literal["reward", "reputation"] | None,
        typer.Option(help="Claim this from the job's pool. Let days pass between the two."),
    ] = None,
    min_pool: MinPool = 16,
    min_claim_set: MinClaimSet = None,
    payout: Payout = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Claim or release now, without the daemon and its random waits.

    Without JOB, it settles every closed job. With one, it first waits until it can close it.
    """
    from privacy_marvel.computer import Computer
    from privacy_marvel.computer.report import waiting_in_pools, withheld_claims

    if pool and job is None:
        raise InputError("Name the job whose pooled claim this is; `computer status` lists them.")
    with settings.connect() as network, network.following():
        owner = open_wallet(wallet, password_file)
        computer = Computer(network, owner, {}, min_claim_set=min_claim_set)
        report: dict[str, Any] = {"job": job, "claimed": pool}
        with output.progress("Proving, and waiting for the chain") as update:
            if job is None:
                report = {"paid": computer.settle_all(payout)}
            elif pool is None:
                update(f"Settling job {job}, hidden among {computer.hiding_set(job)}")
                computer.close(job)
                report = {"paid": {job: computer.settle(job, payout)}}
            elif pool == "reward":
                report["payout"] = computer.claim_pooled_reward(job, payout, min_set=min_pool)
            else:
                computer.claim_pooled_reputation(job, min_set=min_pool)
        waiting = waiting_in_pools(network, owner)
        if not pool and (withheld := withheld_claims(computer)):
            output.warn(
                f"No claim was made in job {', '.join(map(str, withheld))}, since it could name "
                "the author of a result. To claim anyway, add --min-claim-set 1."
            )
    if pool:
        (output.show_json if as_json else output.show_fields)(report)
        if pool == "reward" and not payout:
            output.tell(f"`wallet send --from-job {job} ADDRESS all` moves it on from there.")
    elif as_json:
        paid = {str(job): str(wei) for job, wei in report["paid"].items()}
        output.show_json({"paid": paid} | ({"waiting_in_pools": waiting} if waiting else {}))
    else:
        _show_paid(report["paid"], waiting)
        tell_of_pools(waiting, min_pool)


def _show_paid(paid: dict[int, int], waiting: list[dict[str, Any]]) -> None:
    pooled = {each["job"] for each in waiting}
    direct = {job: wei for job, wei in paid.items() if wei or job not in pooled}
    lines = [f"Job {job} paid {rounded_amount(wei)}." for job, wei in direct.items()]
    if waiting:
        total = rounded_amount(sum(int(each["reward"]) for each in waiting))
        lines.append(f"Pooled rewards of {total} are waiting, and each is claimed by itself.")
    output.show(" ".join(lines) or "No closed job has anything to claim or release.")


@connected
def payout(
    settings: "ConnectionSettings",
    job: int,
    out: Annotated[Path, typer.Option(help="The file to write.")],
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Export the account that got a pooled reward, as a keystore with the wallet's password."""
    from privacy_marvel.computer import Computer
    from privacy_marvel.wallet import Wallet

    with settings.connect() as network:
        path = credentials.existing_wallet_path(wallet)
        password = credentials.read_password(password_file)
        account = Computer(network, Wallet.load(path, password), {}).payout_account(job)
    write_atomically(out, json.dumps(account.encrypt(password)), mode=0o600, overwrite=False)
    show = output.show_json if as_json else output.show_fields
    show({"address": account.address, "keystore": str(out)})
