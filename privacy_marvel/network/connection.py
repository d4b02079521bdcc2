"""How to reach a deployment, as a config file or the command line gives it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Self

from httpx import URL
from platformdirs import user_config_path
from pydantic import Field, StrictBool, StrictFloat, StrictInt

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_document
from privacy_marvel.inputs.files import expand
from privacy_marvel.inputs.settings import Settings, Urls
from privacy_marvel.network.network import Network, connect
from privacy_marvel.toolchain import cache_directory
from privacy_marvel.transport import parse_proxy

NO_CACHE = "off"


class ConnectionSettings(Settings):
    """The keys of a config file. `connect` explains them."""

    deployment: str = "deployment.json"
    rpc_urls: Urls = Field((), repr=False)  # they may hold API keys
    relayers: Urls = ()
    proxy: str | None = None
    max_delay: StrictFloat | None = None
    confirmations: StrictInt | None = None
    cache: str | None = None  # by default, a file in the user's cache folder
    snapshot: str | None = None
    allow_development_keys: StrictBool = False
    files: str | None = None

    @classmethod
    def load(cls, path: Path | None = None, **overrides: Any) -> Self:
        """The file's settings, by default those of the user's own file, under the overrides."""
        usual = user_config_path("privacy-marvel") / "config.toml"
        path = path or (usual if usual.exists() else None)
        return cls.merged(read_document(path) if path else {}, path, overrides)

    @classmethod
    def names_a_file(cls, key: str, value: str) -> bool:
        is_cache = key == "cache" and value.lower() != NO_CACHE
        return is_cache or key in ("deployment", "snapshot", "files")

    def proxy_url(self) -> URL | None:
        return None if self.proxy is None else parse_proxy(self.proxy)

    def connect(self) -> Network:
        if not self.rpc_urls:
            raise InputError(
                "No RPC node is set. Use --rpc-url, PRIVACY_MARVEL_RPC_URL, or rpc_urls in "
                "the config file."
            )
        if not expand(self.deployment).exists():
            raise InputError(
                f"There is no deployment file at {printable(self.deployment)}. Name the one "
                "that `privacy-marvel deploy` or `devnet` wrote with --deployment."
            )
        self.proxy_url()
        return connect(
            self.deployment,
            self.rpc_urls,
            self.relayers,
            proxy=self.proxy,
            max_delay=self.max_delay,
            confirmations=self.confirmations,
            cache=self._cache_file(),
            snapshot=self.snapshot,
            allow_development_keys=self.allow_development_keys,
            files=self.files,
        )

    def _cache_file(self) -> Path | None:
        if self.cache is not None:
            return None if self.cache.lower() == NO_CACHE else expand(self.cache)
        found = Deployment.load(self.deployment)
        name = f"{found.chain_id}-{found.addresses['Registry']}-{found.block}.sqlite"
        return cache_directory() / "events" / name
