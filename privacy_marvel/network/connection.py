"""How to reach a deployment, as a config file or the command line gives it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Self

from httpx import URL
from platformdirs import user_config_path
from pydantic import Field, StrictBool, StrictFloat, StrictInt, model_validator

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.node import Node, NodeError, NodeUnavailable
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_document
from privacy_marvel.inputs.files import expand
from privacy_marvel.inputs.settings import Settings, Urls
from privacy_marvel.network.network import Network, connect
from privacy_marvel.toolchain import cache_directory
from privacy_marvel.transport import parse_proxy

NO_CACHE = "off"


def usual_config() -> Path:
    return user_config_path("privacy-marvel") / "config.toml"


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
    wallet: str | None = None  # for a command that is given none
    password_file: str | None = None  # of that wallet, and of no other
    devnet: StrictBool = False  # whether a devnet wrote the file, which then serves no live chain

    @model_validator(mode="after")
    def _has_a_wallet_for_its_password(self) -> Self:
        if self.password_file and not self.wallet:
            raise InputError("The config file has a 'password_file', so name its 'wallet' too.")
        return self

    @classmethod
    def load(cls, path: Path | None = None, **overrides: Any) -> Self:
        """The file's settings, by default those of the user's own file, under the overrides."""
        usual = usual_config()
        path = path or (usual if usual.exists() else None)
        return cls.merged(read_document(path) if path else {}, path, overrides)

    @classmethod
    def names_a_file(cls, key: str, value: str) -> bool:
        is_cache = key == "cache" and value.lower() != NO_CACHE
        return is_cache or key in ("deployment", "snapshot", "files", "wallet", "password_file")

    def proxy_url(self) -> URL | None:
        return None if self.proxy is None else parse_proxy(self.proxy)

    def credentials(
        self, wallet: Path | None, password_file: Path | None
    ) -> tuple[Path | None, Path | None]:
        """Those that were given, completed from the file."""
        if self.wallet is None or (
            wallet and expand(wallet).resolve() != Path(self.wallet).resolve()
        ):
            return wallet, password_file
        own = Path(self.password_file) if self.password_file else None
        return Path(self.wallet), password_file or own

    def node(self) -> Node:
        self._check_node()
        return Node(self.rpc_urls)

    def connect(self) -> Network:
        self._check_node()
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

    def _check_node(self) -> None:
        if not self.rpc_urls:
            raise InputError(
                "No RPC node is set. Use --rpc-url, PRIVACY_MARVEL_RPC_URL, or rpc_urls in "
                "the config file. For a devnet, add --config devnet.toml."
            )
        if not self.devnet:
            return
        with Node(self.rpc_urls, attempts=2) as node:
            try:
                is_local = node.is_local
            except NodeError:
                raise NodeUnavailable(
                    f"No devnet answers at {node}. Start `privacy-marvel devnet` again."
                ) from None
            if not is_local:
                raise InputError(
                    f"The config file is a devnet's, but {node} serves the live chain "
                    f"{node.chain_id}. Drop --rpc-url and PRIVACY_MARVEL_RPC_URL, or --config."
                )

    def _cache_file(self) -> Path | None:
        if self.cache is not None:
            return None if self.cache.lower() == NO_CACHE else expand(self.cache)
        found = Deployment.load(self.deployment)
        name = f"{found.chain_id}-{found.addresses['Registry']}-{found.block}.sqlite"
        return cache_directory() / "events" / name
