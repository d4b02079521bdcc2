"""Taking money out of a computer's account, or out of the address of a pooled reward."""

from __future__ import annotations

from collections.abc import Callable

from privacy_marvel.chain.sending.payments import Payment
from privacy_marvel.computer.funds import working_balance
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.errors import WrongStep
from privacy_marvel.inputs import parse_amount, printable, rounded_amount
from privacy_marvel.network import Network
from privacy_marvel.network.network import is_all
from privacy_marvel.wallet import Wallet


def pay_from_account(
    network: Network,
    wallet: Wallet,
    to: str,
    amount: str,
    warn: Callable[[str], None],
    *,
    dry_run: bool,
) -> Payment:
    """While the account has a stake, "all" leaves it the gas that keeps the stake."""
    network.sync()
    record = network.ledger.computers.get(wallet.address)
    is_staked = record is not None and record.status in ("active", "resting", "leaving")
    keep = working_balance(network, wallet.address) if is_staked else 0
    if keep and is_all(amount):
        warn(
            f"This account is a computer, so it keeps {rounded_amount(keep)} for the gas and the "
            "bond that guard its stake. That and the stake can follow after `computer leave`."
        )
    elif keep and 0 < (left := network.balance(wallet.address) - parse_amount(amount)) < keep:
        warn(
            f"This leaves under {rounded_amount(left, up=True)}, but a computer needs "
            f"{rounded_amount(keep)} to guard its stake. Put some back, or run `computer leave`."
        )
    return network.pay(wallet, to, amount, keep=keep, dry_run=dry_run)


def pay_from_payout(
    network: Network, wallet: Wallet, job: int, to: str, amount: str, *, dry_run: bool
) -> Payment:
    """The node is asked nothing about the wallet's own account, unless that is `to`."""
    network.sync()
    seat = HeldSeat(network, wallet, job)
    if seat.pool is None:
        raise WrongStep(f"This computer has no pooled reward from job {job}.")
    if (claim := seat.pool_claim("reward")) is None:
        raise WrongStep(
            f"The reward of job {job} is still in its pool. Take it out first, with "
            f"`computer claim {job} --pool reward`."
        )
    if (payout := claim.args["payout"]) != seat.fresh_payout:
        raise WrongStep(
            f"The reward of job {job} went to {printable(payout)}, which was named at its claim. "
            "This wallet did not derive that address."
        )
    return network.pay(wallet.payout_account(seat.job.ref.context), to, amount, dry_run=dry_run)


def what_a_payout_links(job: int, to: str, account: str) -> str:
    if to == account:
        return (
            f"Sending job {job}'s pooled reward to this computer's own address shows everybody, "
            "for good, that the reward was its own. That undoes the pool."
        )
    return (
        f"Everybody will see that job {job}'s pooled reward went on to {to}. That links it to "
        "whatever else this address is known for, other rewards too. Your RPC node also sees "
        "who sends it, so name one that your computer does not use."
    )
