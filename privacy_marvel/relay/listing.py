"""Changing the relayers and stores in a deployment's file. No contract knows them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.services import Role, read_services, services_from_words
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, printable


def add_services(path: str | Path, words: Sequence[str], role: Role) -> Deployment:
    """`words` are like ADDRESS=URL. They replace the URLs of an account that is there already."""
    return _change(path, role, services_from_words(words, role), ())


def remove_services(path: str | Path, accounts: Sequence[str], role: Role) -> Deployment:
    return _change(
        path, role, (), [parse_address(each, f"A {role}'s account") for each in accounts]
    )


def _change(
    path: str | Path, role: Role, added: Sequence[dict[str, str]], removed: Sequence[str]
) -> Deployment:
    found, source = Deployment.load(path), printable(path)
    if found.version == 1:
        raise InputError(
            f"{source} has version 1, which lists no {role}s. Name relayers in your config file; "
            "they can announce themselves on chain too."
        )
    before = found.stores if role == "store" else found.relayers
    entries = {each.address: each.to_table() for each in before}
    for account in dict.fromkeys(removed):
        if entries.pop(account, None) is None:
            raise InputError(f"{source} lists no {role} {account}, and is left as it is.")
    entries |= {entry["address"]: entry for entry in added}
    after = read_services({f"{role}s": [*entries.values()]}, role, source)
    changed = replace(found, stores=after) if role == "store" else replace(found, relayers=after)
    changed.save(path)
    return changed
