"""The operator's settings: a TOML file, overridden by MARVEL_RELAYER_* variables."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_amount, printable, read_toml, reject_unknown_keys
from privacy_marvel.relay.wire import explain

PREFIX = "MARVEL_RELAYER_"
PASSWORD = PREFIX + "PASSWORD"

_PATHS = ("keystore", "password_file", "deployment", "keys", "cache", "database")


def _split(urls: object) -> object:
    return urls.replace(",", " ").split() if isinstance(urls, str) else urls


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("input should be a number")
    return value


Amount = Annotated[int, BeforeValidator(parse_amount)]
Whole = Annotated[int, Field(ge=0, le=10**7), BeforeValidator(_not_boolean)]
Positive = Annotated[Whole, Field(ge=1)]
Seconds = Annotated[float, Field(ge=0, le=86_400), BeforeValidator(_not_boolean)]
Period = Annotated[Seconds, Field(gt=0)]


class Config(BaseModel):
    """docs/relayer.md explains each key. URLs stay out of the repr, as they may hold passwords."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    keystore: Path
    password_file: Path | None = None
    deployment: Path
    keys: Path | None = None
    allow_development_keys: bool = False
    rpc_urls: Annotated[tuple[str, ...], BeforeValidator(_split), Field(min_length=1, repr=False)]
    database: str = Field("relayer.sqlite", repr=False)
    cache: Path | None = None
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


def load_config(path: Path | None, environment: Mapping[str, str]) -> Config:
    """A path in the file is relative to the file; one in a variable, to the working directory."""
    settings = _from_file(path) if path else {}
    variables = {key: value for key, value in environment.items() if key.startswith(PREFIX)}
    variables.pop(PASSWORD, None)
    known = [PREFIX + key.upper() for key in Config.model_fields]
    reject_unknown_keys(variables, [*known, PASSWORD], "The environment")
    overrides = {key.removeprefix(PREFIX).lower(): value for key, value in variables.items()}
    settings |= _anchored(overrides, Path())
    for key, field in Config.model_fields.items():
        if field.is_required() and key not in settings:
            raise InputError(f"Set '{key}' in the configuration file, or {PREFIX}{key.upper()}.")
    try:
        config = Config(**settings)
    except ValidationError as error:
        raise InputError(f"The configuration is wrong: {explain(error).rstrip('.')}.") from None
    if min(config.lease, config.stale_after) < 3 * config.poll:
        raise InputError("Make 'lease' and 'stale_after' at least three times 'poll'.")
    if config.min_tip >= config.max_gas_price:
        raise InputError("Make 'max_gas_price' greater than 'min_tip'.")
    return config


def _from_file(path: Path) -> dict[str, Any]:
    settings = read_toml(path)
    if "password" in settings:
        raise InputError(
            f"Keep the password out of {printable(path)}: set {PASSWORD}, or 'password_file'."
        )
    reject_unknown_keys(settings, Config.model_fields, printable(path))
    settings.setdefault("database", Config.model_fields["database"].default)
    return _anchored(settings, path.expanduser().parent)


def _anchored(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    for key in _PATHS:
        value = settings.get(key)
        if isinstance(value, str) and "://" not in value:
            home = value.startswith("~/")
            settings[key] = str(Path.home() / value[2:] if home else folder / value)
    return settings
