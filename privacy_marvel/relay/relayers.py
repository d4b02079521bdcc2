"""Gets a message onto the chain through relayers that may refuse, stall or lie."""

from __future__ import annotations

import copy
import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.messages import Message
from privacy_marvel.relay.client import RelayerClient, plain_url
from privacy_marvel.relay.errors import RelayerError, Undelivered
from privacy_marvel.relay.wire import RelayerStatus, subject_of

Build = Callable[[RelayerStatus], Message]

_TRIES = 5  # for each relayer that is busy or out of reach
_SHORTEST_TIMEOUT = 5.0
_CONTRACTS = ("PrivateJobs", "RewardPools")
_random = random.SystemRandom()


@dataclass
class _Attempt:
    """What has been tried with one relayer."""

    client: RelayerClient
    message: Message | None = None
    tries: int = 0
    not_before: float = 0.0
    outcome: str = ""
    accepted: bool = False


class Relayers:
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

    @property
    def has_proxy(self) -> bool:
        return self._proxy is not None

    @property
    def names(self) -> list[str]:
        return [client.name for client in self._clients]

    def _reach(self, urls: Sequence[str]) -> tuple[str, str | None] | None:
        """The first of these URLs that is one of its relayers', and the proxy to go through."""
        own = {client.url for client in self._clients}
        return next(((url, self._proxy) for url in urls if plain_url(url) in own), None)

    def within(self, seconds: float) -> Relayers:
        """The same relayers, with waits short enough that each gets its turn in that time."""
        shorter, turn = copy.copy(self), seconds / len(self._clients)
        # A turn holds the delay, two requests and the wait for the chain.
        shorter._max_delay = min(self._max_delay, turn / 4)
        shorter._patience = min(self._patience, turn / 2)
        timeout = min(self._timeout, max(_SHORTEST_TIMEOUT, turn / 8))
        shorter._clients = [
            RelayerClient(c.name, self._proxy, timeout=timeout) for c in self._clients
        ]
        return shorter

    def clients(self) -> list[RelayerClient]:
        return [attempt.client for attempt in self._attempts()]

    def deliver(
        self, build: Build, landed: Callable[[], bool], expired: Callable[[], bool]
    ) -> None:
        """Returns once `landed`. Both callbacks must read the chain, never a relayer."""

        def over() -> bool:
            return landed() or expired()

        attempts = self._attempts()
        asked = attempts
        while not over():
            for _ in self._acceptances(asked, build, over):
                self._wait(time.monotonic() + self._patience, over)
            if not any(attempt.accepted for attempt in attempts):
                break
            # One that accepted may be sitting on it, so the others are asked again and again.
            asked = [attempt for attempt in attempts if not attempt.accepted]
            for attempt in asked:
                attempt.message, attempt.tries = None, 0  # its fee or the root may have changed
            self._wait(time.monotonic() + max(self._poll, self._patience / 4), over)
        if not landed():
            raise _undelivered(attempts)

    def _attempts(self) -> list[_Attempt]:
        attempts = [_Attempt(client) for client in self._clients]
        return _random.sample(attempts, len(attempts)) if self._shuffle else attempts

    def _acceptances(
        self, attempts: list[_Attempt], build: Build, over: Callable[[], bool]
    ) -> Iterator[_Attempt]:
        waiting = deque(attempts)
        while waiting and not self._wait(waiting[0].not_before, over):
            attempt = waiting.popleft()
            attempt.tries += 1
            try:
                if not self._hand_over(attempt, build, over):
                    return
            except RelayerError as error:
                attempt.outcome = str(error)
                if error.retry_after is not None and attempt.tries < _TRIES:
                    attempt.not_before = time.monotonic() + error.retry_after * _random.uniform(
                        1, 2
                    )
                    waiting.append(attempt)
            else:
                yield attempt

    def _hand_over(self, attempt: _Attempt, build: Build, over: Callable[[], bool]) -> bool:
        """False if it was all over before the message left."""
        if attempt.message is None:
            if self._wait(time.monotonic() + self._max_delay * _random.uniform(0, 0.25), over):
                return False
            status = attempt.client.status()
            # Proving falls inside this wait. It starts at the answer, or a relayer that answered
            # late could time the prover.
            leaves = time.monotonic() + self._max_delay * _random.uniform(0.25, 0.75)
            attempt.message = self._prepare(attempt.client, status, build)
            if self._wait(leaves, over):
                return False
        attempt.client.submit(attempt.message)
        attempt.accepted = True
        attempt.outcome = f"The relayer at {attempt.client.url} accepted it, but it did not land."
        return True

    def _prepare(self, client: RelayerClient, status: RelayerStatus, build: Build) -> Message:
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


def _undelivered(attempts: list[_Attempt]) -> Undelivered:
    outcomes = " ".join(attempt.outcome for attempt in attempts if attempt.outcome)
    return Undelivered(f"No relayer carried the message. {outcomes or 'Time ran out first.'}")
