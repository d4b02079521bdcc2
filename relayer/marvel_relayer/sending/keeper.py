"""Takes the steps that anyone may take and nobody is bound to."""

from __future__ import annotations

import logging

from marvel_relayer.pricing import ChainView
from marvel_relayer.sending.seeds import SeedFetcher
from marvel_relayer.sending.submitter import Postponed, Submitter
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.chain.steps.duties import due

_log = logging.getLogger(__name__)


def keep(
    submitter: Submitter, ledger: Ledger, calls: Calls, seeds: SeedFetcher, view: ChainView
) -> None:
    pending = submitter.pending(view)
    under_way = {(sent.call.to, sent.call.data) for sent in pending}
    room = (submitter.config.in_flight + 1) // 2 - len(pending)  # the rest is for messages
    for call in _steps(ledger, calls, seeds):
        if room <= 0:
            return
        if (call.to, call.data) in under_way:
            continue
        try:
            submitter.submit(view, call, submitter.engine.estimate(call, view), ())
            room -= 1
        except Reverted as reason:
            _log.debug("Someone else took the %s step first: %s", call.step, reason)
        except Postponed as reason:
            _log.warning("The %s step waits: %s.", call.step, reason)


def _steps(ledger: Ledger, calls: Calls, seeds: SeedFetcher) -> list[Call]:
    """A false root is contested. Closing its job would make it final."""
    false = [job for job in ledger.busy_jobs() if job.has_false_root]
    closes = [calls.close(job) for job in false]
    others = [call for call in due(ledger, calls, seeds.ready) if call not in closes]
    return [*map(calls.contest_root, false), *others]
