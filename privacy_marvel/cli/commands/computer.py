"""`privacy-marvel computer`."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.failures import interrupt_on_stop_signals
from privacy_marvel.cli.output import AsJson
from privacy_marvel.cli.transfers import Milestones
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import format_amount, write_atomically

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.wallet import Wallet

app = typer.Typer(no_args_is_help=True, help="Earn by computing.")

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


@app.command()
@connected
def register(
    settings: "ConnectionSettings",
    allow_missing_tasks: Annotated[
        bool,
        typer.Option("--allow-missing-tasks", help="Join a market without all of its tasks."),
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Put down the stake and join the draws."""
    from privacy_marvel.computer import Computer

    with settings.connect() as network:
        owner, stake = open_wallet(wallet, password_file), network.deployment.parameters.stake
        is_checked = bool(network.deployment.tasks) and not allow_missing_tasks
        computer = Computer(network, owner, None if is_checked else {})
        with output.progress(f"Staking {format_amount(stake)} from {owner.address}"):
            computer.register(allow_missing_tasks=allow_missing_tasks)
        _show_status(network, owner, as_json)
    output.warn("Start `privacy-marvel computer run` now: a seat that is silent loses the stake.")


@app.command()
@connected
def run(
    settings: "ConnectionSettings",
    cost: Annotated[str, typer.Option(help="Abstain unless the odds of a reward cover it.")] = "0",
    time_limit: Annotated[float, typer.Option(help="The most seconds for one task.")] = 60,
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

    given: dict[str, Any] = {"workers": workers, "delay": delay, "pool_delay": pool_delay}
    given |= {"min_pool": min_pool, "payout": payout, "gas_budget": gas_budget}
    logging.getLogger("privacy_marvel.computer").setLevel("DEBUG" if verbose else "INFO")
    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        computer = Computer(
            network,
            owner,
            time_limit=time_limit,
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
            _show_status(network, owner, as_json)
        except NodeError as error:  # the daemon stopped as it was asked to, which is no failure
            warning = f"Stopped, but the status cannot be read. {error}"
            if as_json:
                output.show_json({"address": owner.address, "warning": warning})
            output.warn(warning)


@app.command()
@connected
def status(
    settings: "ConnectionSettings",
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Show the standing, reputation, balance and seats."""
    with settings.connect() as network:
        _show_status(network, open_wallet(wallet, password_file), as_json)


@app.command()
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
    from privacy_marvel.computer.report import withheld_claims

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
        if not pool and (withheld := withheld_claims(computer)):
            output.warn(
                f"No claim was made in job {', '.join(map(str, withheld))}, since it could name "
                "the author of a result. To claim anyway, add --min-claim-set 1."
            )
    if pool:
        (output.show_json if as_json else output.show_fields)(report)
    elif as_json:
        output.show_json({"paid": {str(job): str(wei) for job, wei in report["paid"].items()}})
    else:
        lines = [f"Job {job} paid {format_amount(wei)}." for job, wei in report["paid"].items()]
        output.show(" ".join(lines) or "No closed job has anything to claim or release.")


@app.command()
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


@app.command()
@connected
def excuse(
    settings: "ConnectionSettings",
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Keep the stake from every job so far, and stay out of the draws until `resume`."""
    from privacy_marvel.computer import Computer

    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        with output.progress("Excusing"):
            Computer(network, owner, {}).excuse()
        _show_status(network, owner, as_json)


@app.command()
@connected
def resume(
    settings: "ConnectionSettings",
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Join the draws again after a rest. A running daemon does so by itself."""
    from privacy_marvel.computer import Computer

    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        with output.progress("Resuming"):
            Computer(network, owner, {}).resume()
        _show_status(network, owner, as_json)
    output.warn("Keep `privacy-marvel computer run` going: a seat that is silent loses the stake.")


@app.command()
@connected
def leave(
    settings: "ConnectionSettings",
    wait: Annotated[bool, typer.Option("--wait", help="Stay until the stake is back.")] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Stop being drawn, give up all reputation, and withdraw the stake once no job holds it."""
    from privacy_marvel.computer import Computer

    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        computer = Computer(network, owner, {})
        with output.progress("Leaving") as update:
            holding = computer.retire()
            if wait and computer.standing == "leaving":
                jobs = ", ".join(str(job.id) for job in holding)
                update(f"Waiting for these jobs to end: {jobs}" if jobs else "Waiting out the rest")
                holding = computer.retire(wait=True)
        _show_status(network, owner, as_json)
        is_resting = computer.standing == "leaving" and not holding
    if is_resting:
        output.warn("The stake stays until the rest is over. Run `computer leave` again then.")
    if holding:
        output.warn(
            "Jobs from before still hold the stake, and can still give you a seat. Keep "
            "`computer run` or `computer leave --wait` going; either withdraws when it can."
        )


def _log_transfer(label: str, line: str) -> None:
    """With the store's own clock, an upload's time would tell whose it is."""
    level = logging.INFO if label.endswith("downloading") else logging.DEBUG
    logging.getLogger("privacy_marvel.computer").log(level, "%s.", line)


def _show_status(network: "Network", wallet: "Wallet", as_json: bool) -> None:
    from privacy_marvel.computer.report import computer_report

    report = computer_report(network, wallet)
    if as_json:
        output.show_json(report)
        return
    fields = {name: report[name] for name in ("address", "standing", "reputation")}
    fields |= {name: format_amount(int(report[name])) for name in ("stake", "balance")}
    if report["resting_until"]:
        fields["standing"] = f"resting, until block {report['resting_until']} and `resume`"
        fields["reputation"] = f"{report['reputation']}, parked while it rests"
    if report["stake_held_until"] is not None:
        fields["stake is free"] = f"after block {report['stake_held_until']} at the latest"
    if report["stake_held_by"]:
        fields["held by jobs"] = ", ".join(map(str, report["stake_held_by"]))
    output.show_fields(fields)
    if report["seats"]:
        columns = ("job", "awaits", "answer", "to do", "paid", "hidden among")
        output.show_table(columns, map(_row, report["seats"]))
    for seat in report["seats"]:
        if seat["shrunk_by"]:
            causes = "; ".join(seat["shrunk_by"])
            output.show(f"Job {seat['job']} hides it among {seat['hidden_among']}: {causes}.")
    if report["warning"]:
        output.warn(report["warning"])


def _row(seat: dict[str, Any]) -> tuple[object, ...]:
    paid = f"into a pool of {seat['pool']['cover']}" if seat["pool"] else None
    paid = paid or format_amount(int(seat["paid"]))
    paid = "claim withheld" if seat["claim_withheld"] else paid
    to_do = ", ".join(seat["to_do"])
    if seat["notice_until"]:
        to_do += f" (a notice ends at block {seat['notice_until']})"
    return (seat["job"], seat["awaits"], seat["answer"], to_do, paid, seat["hidden_among"])
