"""`privacy-marvel job`: the commands that move a job along."""

from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.job import views
from privacy_marvel.cli.commands.job.options import DryRun, Strike
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import PasswordFile, WalletPath, open_wallet
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import MinorityWarning, NoResult
from privacy_marvel.inputs import rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.network.connection import ConnectionSettings
    from privacy_marvel.requester import Requester


@connected
def finish(
    settings: "ConnectionSettings",
    job: int,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also wait until the unused fees are back.")
    ] = False,
    strike: Strike = None,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Take whichever steps remain, and show the result. The wallet is all that it needs."""
    from privacy_marvel.requester import Requester

    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        requester.key(job)  # refuses somebody else's job
        see_through(
            network, requester, job, sweep=sweep, strike=strike is not False, as_json=as_json
        )


@connected
def reveal(
    settings: "ConnectionSettings",
    job: int,
    strike: Strike = None,
    dry_run: DryRun = False,
    wallet: WalletPath = None,
    password_file: PasswordFile = None,
    as_json: AsJson = False,
) -> None:
    """Rate the responses and post the good set, once they are all in or their time is up.

    In a large job it first accepts the uploads, and then strikes false sketches.
    """
    from privacy_marvel.requester import Requester, cautions
    from privacy_marvel.requester.report import rating_report

    with settings.connect() as network:
        requester = Requester(network, open_wallet(wallet, password_file))
        rating, gas = requester.rate(job), requester.reveal_gas(job)
        if not dry_run:
            with views.watching(network, job):
                rating = requester.reveal(job, strike=strike is not False)
        fee = gas and gas * network.gas_price()
        report = rating_report(network.ledger.job(job), rating)
        if as_json:
            output.show_json(report | {"sent": not dry_run, "gas": gas, "fee": fee and str(fee)})
        else:
            cost = {"reveal": f"{gas:,} gas, about {rounded_amount(fee)}"} if fee else {}
            views.show_rating(report, {**cost, "sent": "no" if dry_run else "yes"})
        if warning := cautions.about_result(network.ledger.job(job), rating):
            output.warn(warning)
        views.warn_of_deadline(network, job)


def see_through(
    network: "Network", owner: "Requester", job: int, *, sweep: bool, strike: bool, as_json: bool
) -> None:
    from privacy_marvel.network.report import refund_advice
    from privacy_marvel.requester.refunds import sweep_if_needed

    failure, result = None, None
    with views.showing(MinorityWarning), views.watching(network, job):
        try:
            result = owner.finish(job, strike=strike)
        except NoResult as error:
            failure = error
        sweep_if_needed(network, owner, job, wait=sweep)
    if (record := network.ledger.job(job)).forfeited:
        output.warn("The reveal was late or wrong, so the escrow is lost.")
    is_on_course = record.has_notices and record.is_full and network.next_block <= record.deadline
    advice = refund_advice(record, network.next_block, network.block_time)
    if advice and not is_on_course:
        output.tell(advice)
    views.show_finished(network, job, result, as_json)
    if failure:
        raise failure
