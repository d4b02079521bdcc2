"""The keys that open jobs' responses. They stay in this object: only ratings leave it."""

from __future__ import annotations

import threading
from collections.abc import Iterable

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.errors import InputError
from privacy_marvel.network import Network
from privacy_marvel.network.participant import deployment_context
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.wallet import Wallet

_KEPT_RATINGS = 16


class Keyring:
    def __init__(self, network: Network, keys: Iterable[int], wallet: Wallet | None) -> None:
        keys = list(keys)
        if not all(0 < key < FIELD_ORDER for key in keys):
            raise InputError("A key file holds no job's key. Save one with `job key`.")
        self._keys = {public_key(key): key for key in keys}
        self._wallet, self._context = wallet, deployment_context(network)
        self._ratings: dict[tuple[int, bytes], Rating | None] = {}
        self._lock = threading.Lock()

    @property
    def is_empty(self) -> bool:
        return not self._keys and self._wallet is None

    def rate(self, job: JobRecord) -> Rating | None:
        """None without a key. It can be slow, so a page that polls gets the last one again."""
        if not job.responses or (key := self._key_for(job)) is None:
            return None
        state = key, job.rated_transcript
        with self._lock:
            if state not in self._ratings:
                if len(self._ratings) == _KEPT_RATINGS:
                    del self._ratings[next(iter(self._ratings))]
                fits = public_key(key) == job.encryption_key
                self._ratings[state] = job.rate(key) if fits else None
            return self._ratings[state]

    def _key_for(self, job: JobRecord) -> int | None:
        if key := job.published_key or self._keys.get(job.encryption_key):
            return key
        if self._wallet and self._wallet.address == job.requester:
            return self._wallet.job_key(self._context + job.key_salt)
        return None
