"""Excusing the computer when nothing else keeps its stake, and bringing it back."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial

from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.chain.sending.sender import InsufficientFunds
from privacy_marvel.computer.daemon.context import DaemonContext
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.funds import least_balance
from privacy_marvel.computer.seat import HeldSeat

_log = logging.getLogger(__name__)


def excuse_step(context: DaemonContext, seat: HeldSeat, reason: str) -> Step:
    """All seats share this one step, since one excuse covers them all."""

    def excuse() -> None:
        if seat.is_at_risk:
            context.computer.excuse()
            _log.warning("Excused from every job so far, since %s.", reason)

    return Step(0, "excuse", 0, excuse)


def resuming_steps(context: DaemonContext) -> Iterator[Step]:
    ledger = context.network.ledger
    record = ledger.computers.get(context.computer.address)
    is_rested = record and record.status == "resting" and ledger.head >= record.rest_until
    if is_rested and context.budget.has_room:
        yield Step(0, "resume", math.inf, partial(_resume, context))


def _resume(context: DaemonContext) -> None:
    network, address = context.network, context.computer.address
    least = least_balance(network, profile_of(network.node), network.gas_price(), resting=True)
    if network.balance(address) < least:
        raise InsufficientFunds(
            f"{address} goes on resting until it has more for gas. `computer status` says how much."
        )
    context.computer.resume()
    _log.info("The rest is over, and the computer is in the draws again.")
