"""JSON and TOML within limits, with no duplicate keys and no numbers that are not finite."""

import json
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from itertools import accumulate
from pathlib import Path
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.files import SIZE_LIMIT, FilePath, decode_text, read_text
from privacy_marvel.inputs.text import printable, quoted

DEPTH_LIMIT = 32
_INTEGER_BITS = 14_000  # TOML reads longer ones from hex, which str() then refuses to show

_JSON_STRUCTURE = re.compile(r'[][{}]|"(?:[^"\\]++|\\.)*+"?')  # a bracket or a whole string
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
# tomllib takes time and memory that are quadratic in the parts of a dotted key.
_LONG_DOTTED_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}){{{DEPTH_LIMIT}}}", re.MULTILINE)
_LOOKALIKE = re.compile("[\u00a0\u2000-\u200d\u2013\u2018\u2019\u201c-\u201e\u202f\u2212\ufeff]")
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_json(path: FilePath, limit: int = SIZE_LIMIT) -> dict[str, Any]:
    """The JSON object in a file."""
    source = printable(path)
    return _as_object(parse_json(read_text(path, limit), source), source)


def read_toml(path: FilePath, limit: int = SIZE_LIMIT) -> dict[str, Any]:
    """The tables in a TOML file."""
    return _parse_toml(read_text(path, limit), printable(path))


def read_document(path: FilePath, limit: int = SIZE_LIMIT) -> dict[str, Any]:
    """A JSON or TOML file. No TOML starts with a brace, so the name need not tell."""
    text, source = read_text(path, limit), printable(path)
    if Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return _as_object(parse_json(text, source), source)
    return _parse_toml(text, source)


def parse_json(text: str | bytes, source: str = "The text") -> Any:
    """Any JSON value. `source` names it at the start of an error's sentence."""
    if isinstance(text, bytes):
        text = decode_text(text, source)
    if not text.strip():
        raise InputError(f"{source} is empty.")
    # Before parsing: py_ecc lifts the recursion limit, so deep JSON would overflow the C stack.
    steps = (_NESTING.get(token, 0) for token in _JSON_STRUCTURE.findall(text))
    if max(accumulate(steps), default=0) > DEPTH_LIMIT:
        raise _too_deep(source)
    try:
        value = json.loads(text, object_pairs_hook=lambda pairs: _unique(pairs, source))
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} (at line {error.lineno}, column {error.colno})"
        raise InputError(f"{source} is not valid JSON: {_explain(cause, text)}") from None
    except InputError:
        raise
    except ValueError:
        raise _too_many_digits(source) from None
    _check(value, source)
    return value


def _parse_toml(text: str, source: str) -> dict[str, Any]:
    if _LONG_DOTTED_KEY.search(text):
        raise _too_deep(source)
    try:
        value = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = printable(error, 200).replace("Cannot overwrite a value", "A key appears twice")
        raise InputError(f"{source} is not valid TOML: {_explain(cause, text)}") from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError:
        raise _too_many_digits(source) from None
    _check(value, source)
    return value


def _unique(pairs: Iterable[tuple[str, Any]], source: str) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"{source} has the key {quoted(key)} twice. Keep one.")
        table[key] = value
    return table


def _check(value: object, source: str, depth: int = 0) -> None:
    if isinstance(value, dict | list):
        if depth == DEPTH_LIMIT:
            raise _too_deep(source)
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            _check(item, source, depth + 1)
    elif isinstance(value, int) and value.bit_length() > _INTEGER_BITS:
        raise _too_many_digits(source)
    elif isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{source} holds a number that is not finite.")
    elif isinstance(value, str) and _SURROGATE.search(value):
        raise InputError(f"{source} holds half of a Unicode surrogate pair.")


def _explain(cause: str, text: str) -> str:
    """Name what editors, chats and word processors put in, since it looks right to its author."""
    place = re.search(r"at line (\d+), column (\d+)\)$", cause)
    if place:
        column = int(place[2]) - 1
        *earlier, line = text.split("\n")[: int(place[1])]
        before, after = "".join([*earlier, line[:column]]).rstrip(), line[column:]
        if after.startswith("```"):
            return f"{cause}. Remove the Markdown fence around it."
        if after.startswith(("//", "/*", "#")):
            return f"{cause}. A comment cannot stand there."
        if before.endswith(",") and after.startswith(("]", "}")):
            return f"{cause}. Remove the comma after the last item."
        if found := _LOOKALIKE.search(line, max(0, column - 1), column + 1):
            name = unicodedata.name(found[0]).lower()
            return f"{cause}. There is a {name} there: retype it as plain text."
    return f"{cause}."


def _as_object(value: object, source: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{source} must hold one JSON object, in braces.")
    return value


def _too_many_digits(source: str) -> InputError:
    return InputError(f"{source} holds a number with too many digits.")


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested deeper than the limit of {DEPTH_LIMIT} levels.")
