"""The operator's settings: a TOML file, overridden by MARVEL_RELAYER_* variables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_amount, printable, read_toml, reject_unknown_keys
from privacy_marvel.inputs.settings import Amount, Settings, Urls
from privacy_marvel.protocol.terms import MAX_AMOUNT
from privacy_marvel.transport import parse_url

PREFIX = "MARVEL_RELAYER_"
PASSWORD = PREFIX + "PASSWORD"

_PATHS = (
    *("keystore", "password_file", "deployment", "keys"),
    *("cache", "snapshot", "database", "store"),
)
_BUCKET = re.compile(r"s3://[a-z0-9][a-z0-9.-]{1,62}(/[\w-][\w.-]*)*/?", re.ASCII)
_SIZE = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,6})?) ?(B|[KMGT]i?B)", re.IGNORECASE)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("Give a number.")
    return value


def _bytes(value: object) -> int:
    if not (match := _SIZE.fullmatch(str(value).strip())):
        raise InputError('Give a size with its unit, such as "500 MiB" or "20 GB".')
    unit = match[2].upper()
    return int(Fraction(match[1]) * (1024 if "I" in unit else 1000) ** "BKMGT".index(unit[0]))


def _location(value: str) -> str:
    if "://" in value and not _BUCKET.fullmatch(value):
        raise InputError("Give a folder, or s3://bucket/prefix with no credentials in it.")
    return value


def _endpoint(value: str) -> str:
    if "@" in value:
        raise InputError("Give the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
    parse_url(value, "endpoint", ("http", "https"), "https://s3.example")
    return value


Size = Annotated[int, Field(lt=2**53), BeforeValidator(_bytes)]
Whole = Annotated[int, Field(ge=0, le=10**7), BeforeValidator(_not_boolean)]
Positive = Annotated[Whole, Field(ge=1)]
Seconds = Annotated[float, Field(ge=0, le=86_400), BeforeValidator(_not_boolean)]
Period = Annotated[Seconds, Field(gt=0)]


class Config(Settings):
    """docs/relayer.md and docs/store.md explain each key.

    URLs stay out of the repr, as they may hold passwords.
    """

    keystore: Path
    password_file: Path | None = None
    deployment: Path
    keys: Path | None = None
    allow_development_keys: bool = False
    rpc_urls: Urls = Field(min_length=1, repr=False)
    database: str = Field("relayer.sqlite", repr=False)
    cache: Path | None = None
    snapshot: Path | None = None
    host: str = Field("127.0.0.1", min_length=1)
    port: Annotated[Whole, Field(le=65_535)] = 8600

    poll: Period = 2
    stale_after: Period = 60
    lease: Period = 30
    keeper: bool = False

    quiet: Seconds = 30
    hold: Seconds = 60
    deadline_margin: Whole = 10
    batch_size: Annotated[Positive, Field(le=256)] = 64
    queue_size: Positive = 1000
    verify_backlog: Positive = 256
    retention: Positive = 300

    confirmations: Annotated[Positive, Field(le=100)] = 3  # nodes keep the state of 128 blocks
    in_flight: Positive = 8
    bump_after: Positive = 3
    min_tip: Amount = 0
    max_gas_price: Amount = parse_amount("200 gwei")
    max_loss: Amount = parse_amount("0.01 ether")
    loss_window: Positive = 7200

    store: Annotated[str, AfterValidator(_location)] | None = None
    store_endpoint: Annotated[str, AfterValidator(_endpoint)] | None = Field(None, repr=False)
    store_price: Annotated[Amount, Field(le=MAX_AMOUNT)] = parse_amount("100 gwei")
    store_capacity: Size = 20 << 30
    store_job_limit: Size = 4 << 30
    store_reserve: Size = 64 << 20
    store_keep: Whole = 7200

    @classmethod
    def names_a_file(cls, key: str, value: str) -> bool:
        is_off = key == "store" and not value
        return key in _PATHS and "://" not in value and not is_off


def load_config(path: Path | None, environment: Mapping[str, str]) -> Config:
    table = {
        "database": Config.model_fields["database"].default,
        **(read_toml(path) if path else {}),
    }
    if "password" in table:
        raise InputError(
            f"Keep the password out of {printable(path)}: set {PASSWORD}, or 'password_file'."
        )
    variables = {key: PREFIX + key.upper() for key in Config.model_fields}
    given = {name: value for name, value in environment.items() if name.startswith(PREFIX)}
    reject_unknown_keys(given, [*variables.values(), PASSWORD], "The environment")
    for key, field in Config.model_fields.items():
        if field.is_required() and key not in table and variables[key] not in given:
            raise InputError(f"Set '{key}' in the configuration file, or {variables[key]}.")
    config = Config.merged(table, path, {key: given.get(name) for key, name in variables.items()})
    if min(config.lease, config.stale_after) < 3 * config.poll:
        raise InputError("Make 'lease' and 'stale_after' at least three times 'poll'.")
    if config.min_tip >= config.max_gas_price:
        raise InputError("Make 'max_gas_price' greater than 'min_tip'.")
    if config.store_endpoint and not (config.store or "").startswith("s3://"):
        raise InputError("With 'store_endpoint', set 'store' to s3://bucket/prefix.")
    return config
