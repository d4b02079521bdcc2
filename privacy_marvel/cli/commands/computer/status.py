"""A computer's status, as several commands show it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.inputs import format_deadline, rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.wallet import Wallet

_LISTED = 20  # seats, for people


@connected
def status(
    settings: "ConnectionSettings",
    seats: Annotated[
        int | None,
        typer.Option(
            min=0,
            help=f"List this many, and older ones that need a step; {_LISTED}, or all in JSON.",
        ),
    ] = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Show the standing, reputation, balance, earnings and seats."""
    with settings.connect() as network:
        show_status(network, open_wallet(wallet, password_file), as_json, seats)


def show_status(
    network: "Network", wallet: "Wallet", as_json: bool, seats: int | None = None
) -> None:
    from privacy_marvel.computer.report import computer_report

    report = computer_report(network, wallet, _LISTED if seats is None and not as_json else seats)
    if as_json:
        output.show_json(report)
        return
    block_time = network.block_time

    def when(block: int) -> str:
        return format_deadline(block, report["next_block"], block_time)

    output.show_fields(_standing(report, when) | _totals(report["earnings"], report["gas"]))
    if report["seats"]:
        columns = ("job", "awaits", "answer", "to do", "paid", "hidden among")
        output.show_table(columns, (_row(seat, when) for seat in report["seats"]))
    if unlisted := report["seats_held"] - len(report["seats"]):
        output.show(f"Seats not listed: {unlisted:,}. --seats lists more.")
    for seat in report["seats"]:
        if seat["shrunk_by"]:
            causes = "; ".join(seat["shrunk_by"])
            output.show(f"Job {seat['job']} hides it among {seat['hidden_among']}: {causes}.")
    if report["warning"]:
        output.warn(report["warning"])


def tell_of_pools(waiting: list[dict[str, Any]], min_pool: int = 16) -> None:
    """Takes what `waiting_in_pools` gives."""
    for each in waiting[-_LISTED:]:
        job, cover = each["job"], each["cover"]
        young = f" It hides among only {cover} so far: wait, or add --min-pool {cover}."
        output.tell(
            f"Job {job} has a reward of {_amount(each['reward'])} waiting in its pool. Take it "
            f"with `computer claim {job} --pool reward`.{young if cover < min_pool else ''}"
        )
    if older := len(waiting[:-_LISTED]):
        output.tell(f"Older rewards that wait too: {older:,}. `computer status` lists them.")


def _standing(report: dict[str, Any], when: Callable[[int], str]) -> dict[str, object]:
    fields = {name: report[name] for name in ("address", "standing", "reputation")}
    fields |= {name: _amount(report[name]) for name in ("stake", "balance")}
    if report["resting_until"]:
        fields["standing"] = f"resting, until {when(report['resting_until'])} and `resume`"
        fields["reputation"] = f"{report['reputation']}, parked while it rests"
    if report["stake_held_until"] is not None:
        fields["stake is free"] = f"after {when(report['stake_held_until'])} at the latest"
    if report["stake_held_by"]:
        fields["held by jobs"] = ", ".join(map(str, report["stake_held_by"]))
    return fields


def _totals(earnings: dict[str, str], gas: dict[str, Any]) -> dict[str, object]:
    def total(name: str, **parts: str) -> str:
        said = [f"{_amount(earnings[key])} {parts[key]}" for key in parts if int(earnings[key])]
        whole = _amount(earnings[name])
        return f"{whole} ({', '.join(said)})" if len(said) > 1 else "".join(said) or whole

    count = f"{gas['transactions']:,} transaction{'s' * (gas['transactions'] != 1)}"
    spent = f"{_amount(gas['spent'])} in {count}, before what jobs repaid"
    return {
        "earned": total(
            "earned", direct="from jobs", pooled="from pools", bounties="from contests"
        ),
        "gas": spent if gas["complete"] else f"at least {spent}; ask again to count more",
        "unclaimed": total(
            "unclaimed", claimable="to claim", in_pools="in pools", withheld="withheld"
        ),
    }


def _row(seat: dict[str, Any], when: Callable[[int], str]) -> tuple[object, ...]:
    paid = "claim withheld" if seat["claim_withheld"] else _amount(seat["paid"])
    if pool := seat["pool"]:
        claimed = pool["claimed"] and f"{_amount(pool['claimed']['received'])} from a pool"
        paid = claimed or f"into a pool of {pool['cover']}"
    to_do = ", ".join(seat["to_do"])
    if seat["notice_until"]:
        to_do += f"; a notice ends at {when(seat['notice_until'])}"
    return (seat["job"], seat["awaits"], seat["answer"], to_do, paid, seat["hidden_among"])


def _amount(wei: str) -> str:
    return rounded_amount(int(wei))
