"""Getting a seat's messages onto the chain: through relayers, or directly where that is safe."""

from __future__ import annotations

import logging
import math
import re
import threading
import time
from collections.abc import Callable
from functools import lru_cache, partial

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.profiles import profile_of
from privacy_marvel.chain.sending.sender import InsufficientFunds
from privacy_marvel.computer.seat import Action, Answer, Content, HeldSeat
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.network import Network
from privacy_marvel.network.participant import Participant
from privacy_marvel.protocol.gas.budget import least_pooled_reward
from privacy_marvel.protocol.messages import Message
from privacy_marvel.relay import RelayerError, RelayerStatus, Undelivered
from privacy_marvel.wallet import Wallet

PATIENCE = 900.0  # seconds for relayers, before a message goes directly or is tried again

_MOST_MARKUP = 3  # an honest relayer quotes up to 1.65 times its cost
_CHEAP_BYTES = 1024  # a public response of this size costs about as much as a decline
_HEADER_BYTES = 128  # of a transaction, beside its calldata
_LONG_NUMBER = re.compile("(0x)?[0-9a-fA-F]{16,}")
_log = logging.getLogger(__name__)


class Halted(MarvelError):
    """The daemon stopped in the middle of a step."""


class SealedResponse:
    """A seat's result or abstention. It is proved once for each relayer, however often offered."""

    def __init__(self, seat: HeldSeat, answer: Answer | None, *, is_private: bool = False) -> None:
        self.seat, self.seed = seat, seat.job.seed + seat.job.sketch_seed
        self.is_result, self.ciphertext = answer is not None, seat.seal(answer)
        result: Content = "private data" if is_private else ""
        content = result if self.is_result else "abstention"
        response = partial(seat.response, self.ciphertext, content=content)
        self.addressed_to = lru_cache(32)(response)

    @property
    def is_stale(self) -> bool:
        """Whether a reorg has drawn the job again, or accepted other uploads."""
        return self.seed != self.seat.job.seed + self.seat.job.sketch_seed


class Delivery(Participant):
    def __init__(
        self,
        network: Network,
        wallet: Wallet,
        send: Callable[[Call], None],
        halt: threading.Event | None = None,
    ) -> None:
        super().__init__(network, wallet)
        self._send_call, self._halt = send, halt or threading.Event()

    def respond(self, response: SealedResponse, within: float = math.inf) -> None:
        """Raises Undelivered at the last call, or once the relayers have had `within` seconds."""
        seat = response.seat
        if seat.job.terms.public:
            self._check_worth_posting(response)
            calls = self._network.calls
            self._send(calls.respond_in_public(seat.job, seat.index, response.ciphertext))
        else:
            self._relay(
                lambda relayer: response.addressed_to(relayer.address),
                lambda: seat.has_responded,
                lambda: seat.is_last_call or response.is_stale,
                within,
            )

    def settle(self, seat: HeldSeat, action: Action, payout: str, within: float = PATIENCE) -> None:
        """Through a relayer, if the job pays one and the last call has not come."""
        if seat.pays_relayer(action) and not seat.is_last_call:
            try:
                self._relay_settlement(seat, action, payout, lambda: seat.is_last_call, within)
            except Undelivered as failure:
                _log.info("Job %d: settling without a relayer. %s", seat.job.id, failure)
            else:
                return
        try:
            self._settle_directly(seat, action, payout)
        except InsufficientFunds:
            if not (self._network.relayers and seat.pays_relayer(action)):
                raise
            self._relay_settlement(
                seat, action, payout, lambda: not seat.is_in_time(action), within
            )

    def claim_pooled_reward(self, seat: HeldSeat, payout: str) -> None:
        def build(relayer: RelayerStatus) -> Message:
            fee, cost = relayer.fees["reward_claim"], self._network.message_cost()
            if fee > _MOST_MARKUP * cost:
                raise RelayerError(
                    f"A relayer wants {rounded_amount(fee)} for gas that costs at most "
                    f"{rounded_amount(cost)}. The pool keeps the reward: use another relayer.",
                    "fee_too_high",
                )
            if seat.job.terms.reward < least_pooled_reward(fee):
                raise RelayerError(
                    f"A relayer wants {rounded_amount(fee)}, which is over half of the reward. "
                    "The pool keeps it: claim when gas is cheaper.",
                    "fee_too_high",
                )
            return seat.reward_claim(relayer.address, payout, fee)

        self._relay(build, lambda: not seat.has_pooled_reward, lambda: False, PATIENCE)

    def claim_pooled_reputation(self, seat: HeldSeat) -> None:
        message = seat.reputation_claim(self.address)
        self._send(self._network.calls.relay([message], self._network.ledger))

    def _send(self, call: Call) -> None:
        self._send_call(call)

    def _settle_directly(self, seat: HeldSeat, action: Action, payout: str) -> None:
        """A settlement names its computer anyway, so this gives nothing away."""
        calls, ledger = self._network.calls, self._network.ledger
        self._take(
            lambda: seat.job,
            lambda _: calls.relay([seat.settlement(action, self.address, payout)], ledger),
            lambda _: seat.is_settled,
        )

    def _relay_settlement(
        self,
        seat: HeldSeat,
        action: Action,
        payout: str,
        too_late: Callable[[], bool],
        within: float,
    ) -> None:
        self._relay(
            lambda relayer: seat.settlement(action, relayer.address, payout),
            lambda: seat.is_settled,
            too_late,
            within,
        )

    def _check_worth_posting(self, response: SealedResponse) -> None:
        """Long public responses could drain the account that must pay for declines."""
        job, size, node = response.seat.job, len(response.ciphertext), self._network.node
        if size <= _CHEAP_BYTES:
            return
        terms, profile = job.terms, profile_of(node)
        expected = terms.reward * terms.rewarded // terms.committee if response.is_result else 0
        gas = size * profile.gas.costs.byte
        cost = profile.cost(gas, size, self._network.gas_price())
        if job.has_notices:
            repaid = terms.rules.gas.wei(gas, _HEADER_BYTES + size, node.base_fee())
            cost -= min(repaid, terms.relay_fee)
        if cost > expected:
            raise Undelivered("Posting this response would cost more gas than it can earn.")

    def _relay(
        self,
        build: Callable[[RelayerStatus], Message],
        landed: Callable[[], bool],
        too_late: Callable[[], bool],
        within: float,
    ) -> None:
        def has_landed() -> bool:
            if self._halt.is_set():
                raise Halted("The computer was stopped.")
            self._network.sync()
            return landed()

        if (relayers := self._network.relayers) is None:
            raise Undelivered("No relayer is configured.")
        end = time.monotonic() + within
        try:
            relayers.within(within).deliver(
                build, has_landed, lambda: too_late() or time.monotonic() > end
            )
        except Undelivered as failure:
            # A relayer's refusal could quote the nullifier, and so plant it in this account's log.
            raise Undelivered(_LONG_NUMBER.sub("...", str(failure))) from None
