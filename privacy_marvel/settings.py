"""How to reach a deployment, as a config file or the command line gives it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_config_path

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_document, reject_unknown_keys, require
from privacy_marvel.inputs.files import expand

if TYPE_CHECKING:
    from httpx import URL

    from privacy_marvel.network import Network

NO_CACHE = "off"

_KINDS = {"proxy": str, "max_delay": float, "confirmations": int, "allow_development_keys": bool}


@dataclass(frozen=True)
class ConnectionSettings:
    """The keys of a config file. `connect` explains them."""

    deployment: str = "deployment.json"
    rpc_urls: tuple[str, ...] = field(default=(), repr=False)  # they may hold API keys
    relayers: tuple[str, ...] = ()
    proxy: str | None = None
    max_delay: float | None = None
    confirmations: int | None = None
    cache: str | None = None  # by default, a file in the user's cache folder
    allow_development_keys: bool = False

    @classmethod
    def load(cls, path: Path | None = None, **overrides: Any) -> ConnectionSettings:
        """The file's settings, by default the user's own file, under the overrides not None."""
        usual = user_config_path("privacy-marvel") / "config.toml"
        values = _read(expand(path or usual)) if path or usual.exists() else {}
        values |= {key: value for key, value in overrides.items() if value is not None}
        for key in values.keys() & {"rpc_urls", "relayers"}:
            values[key] = tuple(" ".join(values[key]).replace(",", " ").split())
        return cls(**values)

    def proxy_url(self) -> URL | None:
        from privacy_marvel.relay.transport import parse_url

        if self.proxy is None:
            return None
        return parse_url(self.proxy, "proxy", ("socks5", "socks5h"), "socks5://127.0.0.1:9050")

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
        from privacy_marvel.network import connect

        self.proxy_url()
        return connect(
            self.deployment,
            self.rpc_urls,
            self.relayers,
            proxy=self.proxy,
            max_delay=self.max_delay,
            confirmations=self.confirmations,
            cache=self._cache_file(),
            allow_development_keys=self.allow_development_keys,
        )

    def _cache_file(self) -> Path | None:
        from privacy_marvel.chain.deployment import Deployment
        from privacy_marvel.toolchain import cache_directory

        if self.cache is not None:
            return None if self.cache.lower() == NO_CACHE else expand(self.cache)
        found = Deployment.load(self.deployment)
        name = f"{found.chain_id}-{found.addresses['Registry']}-{found.block}.sqlite"
        return cache_directory() / "events" / name


def _read(path: Path) -> dict[str, Any]:
    table, source = read_document(path), printable(path)
    reject_unknown_keys(table, [item.name for item in fields(ConnectionSettings)], source)
    values: dict[str, Any] = {}
    for key, value in table.items():
        if key in _KINDS:
            values[key] = require(table, key, _KINDS[key], source)
        elif key in ("deployment", "cache"):
            text = require(table, key, str, source)
            values[key] = text if text.lower() == NO_CACHE else str(path.parent / expand(text))
        else:
            values[key] = value if isinstance(value, list) else [value]
            if not all(isinstance(url, str) for url in values[key]):
                raise InputError(f"{source} needs a list of URLs in quotes for '{key}'.")
    return values
