"""The scenarios' names, apart from their code so that `--help` stays quick."""

from typing import Literal

Scenario = Literal[
    "private",
    "public",
    "cheating-requester",
    "junk-envelope",
    "absent-requester",
    "false-contest",
    "silent-computer",
    "pooled",
    "large",
    "false-sketch",
]
LARGE: tuple[Scenario, ...] = ("large", "false-sketch")
