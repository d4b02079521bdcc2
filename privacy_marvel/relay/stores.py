"""Which stores a client uses, and where it keeps the files that it moves."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from platformdirs import user_data_path

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.relay.relayers import Relayers
from privacy_marvel.relay.store import StoreClient
from privacy_marvel.transport import is_onion

Progress = Callable[[str, int, int], object]


class Stores:
    """Only the deployment's file says where a store is. A job names one by its account."""

    def __init__(
        self,
        deployment: Deployment,
        relayers: Relayers | None,
        proxy: str | None,
        files: Path | None,
    ) -> None:
        self._urls = {store.address: store.urls for store in deployment.stores}
        self._relayers, self._proxy = relayers, proxy
        name = f"{deployment.chain_id}-{deployment.addresses['Registry']}-{deployment.block}"
        self.folder = (files or user_data_path("privacy-marvel") / "files") / name
        self.progress: Progress | None = None

    @property
    def accounts(self) -> list[str]:
        return list(self._urls)

    def for_computer(self, account: str) -> StoreClient | None:
        """None unless the computer uses it as a relayer already."""
        way = self._relayers and self._relayers._reach(self._urls.get(account, ()))
        return StoreClient(*way) if way else None

    def for_requester(self, account: str) -> StoreClient | None:
        urls = [url for url in self._urls.get(account, ()) if self._proxy or not is_onion(url)]
        return StoreClient(urls[0], self._proxy) if urls else None

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)
