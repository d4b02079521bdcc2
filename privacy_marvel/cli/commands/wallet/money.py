"""What a wallet holds, and moving it."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.commands.wallet.making import identity, show_secret
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import parse_address, parse_amount, rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


@connected
def show(
    settings: "ConnectionSettings",
    other: Annotated[
        str | None,
        typer.Option("--address", metavar="ADDRESS", help="Show any address's balance instead."),
    ] = None,
    phrase: Annotated[
        bool,
        typer.Option("--phrase", help="Show the phrase or key instead, which takes the password."),
    ] = False,
    payouts: Annotated[
        bool, typer.Option("--payouts", help="List the addresses of pooled rewards instead.")
    ] = False,
    offline: Annotated[
        bool, typer.Option("--offline", help="Do not show the node this address.")
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Show a wallet's address and, if a node is named, its balance."""
    if other is not None:
        address = parse_address(other)
        _show_holdings({"address": address}, None if offline else settings, address, as_json)
        return
    path = credentials.existing_wallet_path(wallet)
    from privacy_marvel.wallet.keystore import stated_address

    address, account = stated_address(path)
    fields = identity(path, address, account)
    if phrase:
        show_secret(fields, open_wallet(path, password_file), as_json)
    elif payouts:
        from privacy_marvel.computer.report import pooled_payouts

        with settings.connect() as network:
            found = pooled_payouts(network, open_wallet(path, password_file))
        _show_payouts(fields, found, as_json)
    else:
        _show_holdings(fields, None if offline else settings, address, as_json)


@connected
def send(
    settings: "ConnectionSettings",
    address: Annotated[str, typer.Argument(help="Who is paid.")],
    amount: Annotated[list[str], typer.Argument(help="Such as 0.01 ether, or all.")],
    from_job: Annotated[
        int | None, typer.Option(metavar="JOB", help="Pay from the address of its pooled reward.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the amount and the fee, and send nothing.")
    ] = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Send money to another address.

    AMOUNT is like 0.01 ether, or all. After an interruption, the same command pays only once.
    """
    from privacy_marvel.computer import payments
    from privacy_marvel.network.network import is_all

    to, asked = parse_address(address, "The address to pay"), " ".join(amount)
    if not is_all(asked):
        parse_amount(asked)  # before a password is asked for
    paying = "Checking and sending. If this is cut short, run it again: it pays only once."
    with settings.connect() as network:
        owner = open_wallet(wallet, password_file)
        if from_job is not None:
            output.warn(payments.what_a_payout_links(from_job, to, owner.address))
        with output.progress("Pricing the payment" if dry_run else paying):
            paid = (
                payments.pay_from_account(network, owner, to, asked, output.warn, dry_run=dry_run)
                if from_job is None
                else payments.pay_from_payout(network, owner, from_job, to, asked, dry_run=dry_run)
            )
    shown = str if as_json else rounded_amount
    fields = {"from": paid.sender, "to": to, "amount": shown(paid.amount), "fee": shown(paid.fee)}
    if as_json:
        output.show_json(fields | {"transaction": paid.transaction, "sent": not dry_run})
    elif dry_run:
        output.show_fields(fields | {"fee": f"at most {fields['fee']}"})
        output.tell("Nothing was sent.")
    else:
        output.show_fields(fields | {"transaction": paid.transaction})


@connected
def collect(
    settings: "ConnectionSettings",
    address: Annotated[
        str | None, typer.Argument(help="Where they go; by default the wallet's own address.")
    ] = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Fetch the payments that the contracts hold because this account refused them.

    They go to ADDRESS, or else to the account itself.
    """
    from privacy_marvel.network.participant import Participant

    with settings.connect() as network:
        to = network._payee(address or credentials.wallet_address(wallet))
        with output.progress("Collecting"):
            total = Participant(network, open_wallet(wallet, password_file)).collect(to)
    if as_json:
        output.show_json({"to": to, "amount": str(total)})
    else:
        sent = f"Sent {rounded_amount(total)} to {to}."
        output.show(sent if total else "The contracts hold no payment for this account.")


def _show_holdings(
    fields: dict[str, object], settings: "ConnectionSettings | None", address: str, as_json: bool
) -> None:
    """The address is shown whatever the node does."""
    from privacy_marvel.network.money import holdings

    found: dict[str, Any] = {"chain_id": None, "balance": None, "held": None}
    if settings and not settings.rpc_urls:
        output.tell("For the balance, name a node with --rpc-url. It will see this address.")
    elif settings:
        try:
            found = holdings(settings, address)
        except MarvelError as error:
            output.warn(f"The balance cannot be read. {error}")
    if as_json:
        output.show_json(fields | found)
        return
    if found["balance"] is not None:
        fields["balance"] = f"{rounded_amount(int(found['balance']))} on chain {found['chain_id']}"
    if held := int(found["held"] or 0):
        fields["held"] = f"{rounded_amount(held)} that it refused; `wallet collect` fetches that"
    output.show_fields(fields)


def _show_payouts(fields: dict[str, object], payouts: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        output.show_json(fields | {"payouts": payouts})
    elif payouts:
        rows = ((p["job"], p["address"], rounded_amount(int(p["received"]))) for p in payouts)
        output.show_table(("job", "address", "received"), rows)
        output.tell(
            "The node was not asked what they hold now, since that would link them. "
            "`wallet send --from-job JOB ADDRESS all` empties one."
        )
    else:
        output.show("No pooled reward has gone to an address of this wallet's yet.")
