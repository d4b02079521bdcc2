"""Gets a message onto the chain through relayers that may refuse, stall or lie."""

from __future__ import annotations

import copy
import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.messages import Message
from privacy_marvel.relay.client import RelayerClient
from privacy_marvel.relay.errors import RelayerError, Undelivered
from privacy_marvel.relay.wire import RelayerStatus, subject_of

if TYPE_CHECKING:
    from privacy_marvel.chain.deployment import Deployment

Build = Callable[[RelayerStatus], Message]

_TRIES = 5  # for each relayer that is busy or out of reach
_SHORTEST_TIMEOUT = 5.0
_CONTRACTS = ("PrivateJobs", "RewardPools")
_random = random.SystemRandom()


@dataclass
class _Errand:
    """What has been tried with one relayer."""

    client: RelayerClient
    message: Message | None = None
    tries: int = 0
    not_before: float = 0.0
    outcome: str = ""


class Courier:
    """Tries the relayers in the order given or, with `shuffle`, in a new one for each message.

    The chain shows which relayer sent what, so a favourite would link a response to the claim
    that names its author. Times are in seconds.

    A proof names its relayer, so `build` is called anew with each one's status. It may raise
    RelayerError to pass over that relayer, say for the fee it wants. Each message first waits
    for a random time of up to `max_delay`. A relayer that accepts has `patience` to deliver.
    With a `deployment`, a relayer that serves another is passed over before anything is proved.
    """

    def __init__(
        self,
        urls: str | Sequence[str],
        proxy: str | None = None,
        max_delay: float = 30.0,
        patience: float = 120.0,
        *,
        deployment: Deployment | None = None,
        timeout: float = 60.0,
        poll: float = 1.0,
        shuffle: bool = False,
    ) -> None:
        urls = [urls] if isinstance(urls, str) else urls
        if not urls:
            raise InputError("Name at least one relayer.")
        times = {"max_delay": max_delay, "patience": patience, "timeout": timeout, "poll": poll}
        for name, seconds in times.items():
            if not 0 <= seconds < math.inf:
                raise InputError(f"{name} must be a number of seconds, not {seconds}.")
        self._clients = [RelayerClient(url, proxy, timeout=timeout) for url in urls]
        self._proxy, self._timeout = proxy, timeout
        self._deployment = deployment
        self._max_delay = max_delay
        self._patience = patience
        self._poll, self._shuffle = poll, shuffle

    def within(self, seconds: float) -> Courier:
        """A courier hasty enough that every relayer gets its turn in that time."""
        hasty, turn = copy.copy(self), seconds / len(self._clients)
        # A turn holds the delay, two requests and the wait for the chain.
        hasty._max_delay = min(self._max_delay, turn / 4)
        hasty._patience = min(self._patience, turn / 2)
        timeout = min(self._timeout, max(_SHORTEST_TIMEOUT, turn / 8))
        hasty._clients = [RelayerClient(c.url, self._proxy, timeout=timeout) for c in self._clients]
        return hasty

    def send(self, build: Build) -> None:
        """Returns once a relayer accepts, which is only its word."""
        errands = self._errands()
        if next(self._acceptances(errands, build, lambda: False), None) is None:
            raise _undelivered(errands)

    def deliver(
        self, build: Build, landed: Callable[[], bool], expired: Callable[[], bool]
    ) -> None:
        """Returns once `landed`. Both callbacks must read the chain, never a relayer."""

        def over() -> bool:
            return landed() or expired()

        errands = self._errands()
        entrusted = False
        for _ in self._acceptances(errands, build, over):
            entrusted = True
            self._wait(time.monotonic() + self._patience, over)
        if entrusted:
            self._wait(math.inf, over)
        if not landed():
            raise _undelivered(errands)

    def _errands(self) -> list[_Errand]:
        errands = [_Errand(client) for client in self._clients]
        return _random.sample(errands, len(errands)) if self._shuffle else errands

    def _acceptances(
        self, errands: list[_Errand], build: Build, over: Callable[[], bool]
    ) -> Iterator[_Errand]:
        waiting = deque(errands)
        while waiting and not self._wait(waiting[0].not_before, over):
            errand = waiting.popleft()
            errand.tries += 1
            try:
                if not self._hand_over(errand, build, over):
                    return
            except RelayerError as error:
                errand.outcome = str(error)
                if error.retry_after is not None and errand.tries < _TRIES:
                    errand.not_before = time.monotonic() + error.retry_after * _random.uniform(1, 2)
                    waiting.append(errand)
            else:
                yield errand

    def _hand_over(self, errand: _Errand, build: Build, over: Callable[[], bool]) -> bool:
        """False if it was all over before the message left."""
        if errand.message is None:
            # The status is fetched inside the delay, which so hides how long proving took too.
            start, delay = time.monotonic(), _random.uniform(0, self._max_delay)
            if self._wait(start + _random.uniform(0, delay), over):
                return False
            errand.message = self._prepare(errand.client, build)
            if self._wait(start + delay, over):
                return False
        errand.client.submit(errand.message)
        errand.outcome = f"The relayer at {errand.client.url} accepted it, but it did not land."
        return True

    def _prepare(self, client: RelayerClient, build: Build) -> Message:
        status = client.status()
        if deployment := self._deployment:
            for name in _CONTRACTS:
                _require_service(client, status, deployment.chain_id, deployment.addresses[name])
        message = build(status)
        subject = subject_of(message)
        _require_service(client, status, subject.chain_id, subject.contract)
        return message

    def _wait(self, until: float, over: Callable[[], bool]) -> bool:
        """Whether the wait was cut short."""
        while not over():
            left = until - time.monotonic()
            if left <= 0:
                return False
            time.sleep(min(left, self._poll))
        return True


def _require_service(
    client: RelayerClient, status: RelayerStatus, chain_id: int, contract: str
) -> None:
    served = {address.lower() for address in status.contracts.values()}
    if status.chain_id != chain_id or contract.lower() not in served:
        raise RelayerError(
            f"The relayer at {client.url} does not serve {contract} on chain {chain_id}.",
            "wrong_deployment",
        )


def _undelivered(errands: list[_Errand]) -> Undelivered:
    outcomes = " ".join(errand.outcome for errand in errands if errand.outcome)
    return Undelivered(f"No relayer carried the message. {outcomes or 'Time ran out first.'}")
