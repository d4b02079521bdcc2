"""Takes the steps that anyone may take and nobody is bound to. They count as losses."""

from __future__ import annotations

import logging

from marvel_relayer.market import Market
from marvel_relayer.sending.draws import Draws
from marvel_relayer.sending.launcher import Launcher, Postponed
from privacy_marvel.chain.calls import Calls
from privacy_marvel.chain.duties import due
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.reverts import Reverted

_log = logging.getLogger(__name__)


def keep(launcher: Launcher, ledger: Ledger, calls: Calls, draws: Draws, market: Market) -> None:
    pending = launcher.pending(market)
    under_way = {(flight.recipient, flight.data) for flight in pending}
    room = (launcher.config.in_flight + 1) // 2 - len(pending)  # the rest is for messages
    for call in due(ledger, calls, draws.ready):
        if room <= 0:
            return
        if (call.to, call.data) in under_way:
            continue
        try:
            launcher.launch(market, call, launcher.estimate(market, call), ())
            room -= 1
        except Reverted as reason:
            _log.debug("Someone else took the %s step first: %s", call.step, reason)
        except Postponed as reason:
            _log.warning("The %s step waits: %s.", call.step, reason)
