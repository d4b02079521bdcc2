"""Checks on the keys and values of a table that was read from a file."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.text import quoted

T = TypeVar("T")

KINDS: dict[type, str] = {
    bool: "true or false",
    dict: "a table",
    float: "a number",
    int: "a whole number",
    list: "a list",
    str: "text in quotes",
}


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known words or, if none is near, all of them."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(word[:100].strip().lower(), choices, n=1):
        return f"Did you mean {quoted(nearest[0])}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."


def reject_unknown_keys(
    table: Mapping[str, Any], known: Iterable[str], source: str = "The file"
) -> None:
    """Refuse a key that would otherwise be ignored in silence."""
    allowed = set(known)
    for key in table:
        if key not in allowed:
            raise InputError(f"{source} has an unknown key {quoted(key)}. {suggest(key, allowed)}")


def require(
    table: Mapping[str, Any],
    key: str,
    kind: type[T],
    source: str = "The file",
    default: T | None = None,
) -> T:
    """The value of a key, of exactly this type. Text loses its stray outer spaces."""
    if key not in table:
        if default is None:
            raise InputError(f"{source} lacks the key '{key}'.")
        return default
    value: Any = table[key]
    if kind is float and type(value) is int and value.bit_length() <= 53:
        value = float(value)
    if isinstance(value, str):
        value = value.strip()
    if type(value) is not kind:  # isinstance would take true for a number
        raise InputError(f"{source} needs {KINDS[kind]} for '{key}', not {quoted(value)}.")
    return value
