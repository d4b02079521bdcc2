"""The one way to read settings: a pydantic type says what a table may hold, and each mistake
becomes a sentence."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, TypeAdapter, ValidationError

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.files import expand
from privacy_marvel.inputs.tables import KINDS, reject_unknown_keys
from privacy_marvel.inputs.text import printable, quoted
from privacy_marvel.inputs.values import parse_address, parse_amount, parse_hex

T = TypeVar("T")

_EXPECTED = {kind.__name__: words for kind, words in KINDS.items()} | {"string": KINDS[str]}


def _split_urls(value: Any) -> list[str]:
    texts = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("Give a list of URLs in quotes.")
    return " ".join(texts).replace(",", " ").split()


Amount = Annotated[int, BeforeValidator(parse_amount)]
Address = Annotated[str, BeforeValidator(parse_address)]
Bytes32 = Annotated[bytes, BeforeValidator(lambda text: parse_hex(text, "It", 32))]
Hash = Annotated[str, BeforeValidator(lambda text: "0x" + parse_hex(text, "It", 32).hex())]
Urls = Annotated[tuple[str, ...], BeforeValidator(_split_urls)]


class Settings(BaseModel):
    """A program's settings, from a file and from what overrides it."""

    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)

    @classmethod
    def merged(
        cls, table: Mapping[str, Any], path: Path | None, overrides: Mapping[str, Any]
    ) -> Self:
        """A path in `table` is relative to its file. An override of None changes nothing."""
        given = {key: value for key, value in overrides.items() if value is not None}
        source = printable(path) if path and not given else "The configuration"
        reject_unknown_keys(table, cls.model_fields, printable(path))
        values = cls._anchored(table, expand(path or "").parent) | cls._anchored(given, Path())
        return parse_table(cls, values, source)

    @classmethod
    def names_a_file(cls, key: str, value: str) -> bool:
        return False

    @classmethod
    def _anchored(cls, table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        texts = {key: value.strip() for key, value in table.items() if isinstance(value, str)}
        files = {key: text for key, text in texts.items() if cls.names_a_file(key, text)}
        return {**table, **{key: str(folder / expand(text)) for key, text in files.items()}}


def parse_table(kind: type[T], table: Mapping[str, Any], source: str) -> T:
    """`kind` is a model or a dataclass. `source` names the table at the start of a sentence."""
    names = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else ()
    )
    reject_unknown_keys(table, getattr(kind, "model_fields", names), source)
    try:
        return TypeAdapter(kind).validate_python(table)
    except ValidationError as error:
        faults = error.errors()
    if missing := [str(fault["loc"][-1]) for fault in faults if fault["type"] == "missing"]:
        raise InputError(f"{source} lacks {', '.join(missing)}.")
    fault = faults[0]
    cause = printable(fault["msg"].removeprefix("Value error, ")).rstrip(".")
    if not (keys := [quoted(part) for part in fault["loc"] if isinstance(part, str)]):
        raise InputError(f"{cause}.")
    if expected := _EXPECTED.get(fault["type"].partition("_")[0].replace("tuple", "list")):
        raise InputError(f"{source} needs {expected} for {keys[-1]}, not {quoted(fault['input'])}.")
    raise InputError(f"{source} has a bad {keys[-1]}. {cause}.")
