"""The slips that would buy a job which cannot give a result, caught before it is paid for."""

from __future__ import annotations

import difflib
import os
from collections.abc import Collection, Sequence
from pathlib import Path

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable, quoted, suggest
from privacy_marvel.network import Network
from privacy_marvel.protocol.anonymity import exposes_authors
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester.offers import USUAL_COMMITTEE, Offer
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.description import WASM, Outline

_SOURCES = (".c", ".cc", ".cpp", ".go", ".rs", ".zig")
_SCRIPTS = (".py", ".ipynb", ".sh", ".js", ".r", ".jl", ".exe")
_INSIST = "If you mean it, add --no-try."


def check_words(what: str, words: Sequence[str], known: Collection[str]) -> None:
    """Refuses a source file for a task, and a file's name where its content was meant."""
    shown, suffix = printable(what), Path(what).suffix.lower()
    if suffix in _SOURCES and what not in known:
        raise InputError(
            f"{shown} is source code, which no computer runs. Compile it for wasm32-wasip1, and "
            "name the .wasm file. The manual's page on tasks has the commands."
        )
    if suffix in _SCRIPTS and what not in known:
        raise InputError(
            f"No computer runs a script that a requester sends, such as {shown}. Name a task that "
            "they serve with `computer run --tasks`, or a program compiled to WebAssembly. To try "
            "a task of your own script here, give its name and --tasks FILE."
        )
    if what not in known and os.path.isfile(f"{what}.wasm"):  # noqa: PTH113 - Path's raises on a long name
        raise InputError(f"To run the module {shown}.wasm, give its whole name.")
    for word in words:
        if "=" not in word and os.path.isfile(path := word.removeprefix("@")):  # noqa: PTH113
            key = "input" if suffix in (".wasm", ".wat") else "NAME"
            raise InputError(f"To pass the file {printable(path)}, write {key}=@{printable(path)}.")
    for name, _, value in (word.partition("=") for word in words):
        if Path(value).suffix and not value.startswith("@") and os.path.isfile(value):  # noqa: PTH113 - Path's raises on a long name
            raise InputError(
                f"The task would get only the name of the file {printable(value)}. To pass its "
                f"content, write {printable(name)}=@{printable(value)}."
            )


def check_known(task: Task, known: Collection[str]) -> None:
    if task.name not in {*known, WASM}:
        raise InputError(
            f"The task '{task.name}' is not installed here. {suggest(task.name, known)} "
            "If a script has it, add --tasks FILE."
        )


def check_name(network: Network, task: Task, known: Collection[str]) -> str | None:
    """Refuses what looks mistyped, and gives a warning of a name that is new to the deployment."""
    names = {*known, *network.deployment.tasks}
    network.sync()
    if task.name in {*names, WASM} or network.ledger.jobs_like(Outline.of(task).encode()):
        return None
    if near := difflib.get_close_matches(task.name.lower(), names, n=1, cutoff=0.75):
        raise InputError(
            f"No job has asked for {quoted(task.name)} yet. Did you mean {quoted(near[0])}? "
            + _INSIST
        )
    return (
        f"No job has asked for {quoted(task.name)} yet, and it cannot be tried here. Computers "
        "that do not serve it abstain, and the fees are spent all the same."
    )


def with_usual_terms(network: Network, offer: Offer) -> Offer:
    """A committee that the registry can fill, and as many rewards as computers accept."""
    if "round_of" in offer:
        return offer
    network.sync()
    with network.ledger.lock:
        active = sum(each.status == "active" for each in network.ledger.computers.values())
    least = network.deployment.parameters.min_committee
    committee = offer.get("committee", max(least, min(USUAL_COMMITTEE, active)))
    if type(committee) is not int or committee < least:
        return offer  # for the quote to refuse
    if committee > active:
        fix = f"Ask for at most {active}." if active >= least else f"A job needs {least}."
        raise MarvelError(
            f"A committee of {committee} is larger than the registry, which has {active} "
            f"active computer{'s' * (active != 1)}. {fix}"
        )
    half = Terms(
        committee,
        rewarded=(committee + 1) // 2,
        target=offer.get("target", "mode"),
        public=offer.get("public", False),
        pooled=offer.get("pooled", "rounds" in offer),
        rounds=offer.get("rounds", 0),
        rules=network.deployment.rules,
    )
    rewarded = committee if exposes_authors(half) else half.rewarded
    return {"rewarded": rewarded, **offer, "committee": committee}
