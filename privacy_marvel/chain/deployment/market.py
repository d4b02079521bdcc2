"""The tasks that a deployment's file names. No contract knows them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import quoted, require

_MOST_TASKS = 64
_NAME = re.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,63}")  # as in `tasks`, which is a later layer


def read_tasks(table: Mapping[str, Any], source: str) -> tuple[str, ...]:
    names = require(table, "tasks", list, source, [])
    if len(names) > _MOST_TASKS:
        raise InputError(f"{source} lists {len(names)} tasks. A market has up to {_MOST_TASKS}.")
    for name in names:
        if not (isinstance(name, str) and _NAME.fullmatch(name.strip())):
            raise InputError(
                f"{source} lists {quoted(name)}, which is not a task name. Use up to 64 ASCII "
                "letters, digits, points, hyphens and underscores, starting with a letter or a "
                "digit."
            )
    return tuple(dict.fromkeys(name.strip() for name in names))
