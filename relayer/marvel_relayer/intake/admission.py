"""Decides whether to accept a message: the cheap checks first, and no question to the node."""

from __future__ import annotations

import asyncio
import time

from marvel_relayer.config import Config
from marvel_relayer.database import journal, queue
from marvel_relayer.database.connection import Database
from marvel_relayer.intake.polls import PollWaiter
from marvel_relayer.intake.proofs import ProofChecker, refusal_for
from marvel_relayer.intake.refusals import Refusal
from marvel_relayer.pricing import allowance, fee_of
from marvel_relayer.sending.eligibility import statement
from marvel_relayer.watcher import Watcher
from privacy_marvel.chain.ledger.statements import Refused
from privacy_marvel.inputs import format_amount
from privacy_marvel.protocol.messages import Message, ReputationClaim, Settlement
from privacy_marvel.protocol.rules import Rules
from privacy_marvel.relay import wire
from privacy_marvel.zk import Statement


class Admission:
    def __init__(
        self,
        config: Config,
        watcher: Watcher,
        database: Database,
        checker: ProofChecker,
        rules: Rules,
    ) -> None:
        self._config = config
        self._watcher = watcher
        self._database = database
        self._checker = checker
        self._rules = rules
        self._polls = PollWaiter(config, watcher)

    async def admit(self, message: Message) -> str:
        """Returns the message's id once it is on disk, or raises Refusal."""
        if message.relayer != self._watcher.address:
            raise Refusal("wrong_relayer", f"Name {self._watcher.address} as the relayer.")
        if (
            isinstance(message, Settlement | ReputationClaim)
            and message.computer == message.relayer
        ):
            # The contracts would take the relayer's own transaction for that computer's consent.
            raise Refusal("not_authorized", "The relayer does not act as a computer for others.")
        arrived = time.monotonic()
        try:
            try:
                claim = await asyncio.to_thread(self._check, message)
            except Refused:
                # The client may have seen a block that the relayer has not read yet.
                if not await self._polls.next_poll(arrived):
                    raise
                claim = await asyncio.to_thread(self._check, message)
        except Refused as objection:
            raise Refusal(objection.code, str(objection)) from None
        if claim is not None:
            await self._checker.accept(message, *claim)
        return wire.message_id(message)

    def require_fresh_view(self) -> None:
        if self._watcher.is_stalled:
            raise Refusal("chain_unreachable", "The relayer's nodes have stopped at one block.")
        if self._watcher.stale:
            age = int(self._watcher.age)
            raise Refusal("chain_unreachable", f"The relayer has not read the chain for {age} s.")

    def require_funds(self, cost: int | None = None) -> None:
        """By default, for one ordinary message."""
        view = self._watcher.view
        if view.balance < (cost or view.profile.message_cost(view.least_price)):
            raise Refusal("out_of_funds", "The relayer cannot pay for gas. Try another.")

    def _check(self, message: Message) -> tuple[str, Statement] | None:
        """What remains to be proved; nothing if the relayer has the message already."""
        with self._database.read() as connection:
            holder = queue.holder(connection, wire.spend_id(message))
        if holder == wire.message_id(message):
            return None
        if holder is not None:
            raise refusal_for("conflict")
        self.require_fresh_view()
        self._check_money(message)
        return statement(self._watcher.ledger, message)

    def _check_money(self, message: Message) -> None:
        view, config = self._watcher.view, self._config
        cost = view.cost(message)
        if view.least_price > config.max_gas_price:
            raise Refusal("gas_too_dear", "Gas costs more than this relayer will pay for now.")
        self.require_funds(cost)
        if isinstance(message, ReputationClaim):
            with self._database.read() as connection:
                promised = queue.unfinished(connection, "reputation_claim")
            # Half is kept for messages with deadlines, which a dearer block can turn into a loss.
            if (promised + 1) * cost > allowance(config, self._losses() + config.max_loss // 2):
                raise Refusal("loss_limit", "The relayer carries no more free claims for now.")
        elif fee_of(message) < cost:
            raise Refusal(
                "fee_too_low",
                f"A fee of {format_amount(fee_of(message))} does not cover the gas, "
                f"which now costs {format_amount(cost)}.",
            )
        elif (loss := view.shortfall(message, self._rules)) and loss > allowance(
            config, self._losses()
        ):
            raise Refusal(
                "loss_limit",
                "The deployment's tariff does not cover this chain's prices, and the relayer "
                "bears no more of the difference for now. Try another.",
            )

    def _losses(self) -> int:
        with self._database.read() as connection:
            return journal.losses(connection, self._watcher.view.head - self._config.loss_window)
