"""Putting the contracts on a chain."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.contracts import creation
from privacy_marvel.chain.deployment.beacons import BeaconSettings
from privacy_marvel.chain.deployment.file import Deployment
from privacy_marvel.chain.deployment.inspection import refuse_development_keys
from privacy_marvel.chain.deployment.journal import Journal
from privacy_marvel.chain.deployment.key_source import KeySource
from privacy_marvel.chain.deployment.market import read_tasks
from privacy_marvel.chain.deployment.plan import (
    GROUPS,
    Creation,
    DeploymentError,
    DeploymentPlan,
    artifact_name,
    created_address,
)
from privacy_marvel.chain.deployment.reuse import reusable
from privacy_marvel.chain.deployment.services import (
    Role,
    Service,
    read_services,
    services_from_words,
)
from privacy_marvel.chain.deployment.suitability import check_suitable
from privacy_marvel.chain.deployment.timing import (
    Choices,
    Table,
    measure_block_time,
    measure_gas_costs,
)
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.chain.sending.sender import NonceTaken, Sender
from privacy_marvel.crypto.field import keccak
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_document, reject_unknown_keys, require
from privacy_marvel.protocol.terms import Parameters
from privacy_marvel.zk import Keys

Progress = Callable[[str, Creation], None]

_ATTEMPTS = 3
_log = logging.getLogger(__name__)


class Settings(TypedDict):
    """Keywords of `deploy`."""

    parameters: Table
    beacon: Table
    tasks: Sequence[str]
    stores: Sequence[Service]
    relayers: Sequence[Service]


def read_settings(
    path: str | Path | None,
    beacon: str | None = None,
    tasks: Sequence[str] = (),
    stores: Sequence[str] = (),
    relayers: Sequence[str] = (),
) -> Settings:
    """A config file, checked, under a beacon's name, tasks, and services as ADDRESS=URL."""
    table = read_document(path) if path else {}
    source = printable(path) if path else "The deployment (see --config)"
    reject_unknown_keys(table, ["parameters", "beacon", "tasks", "stores", "relayers"], source)
    chosen = require(table, "beacon", dict, source, {}) | ({"name": beacon} if beacon else {})
    parameters = require(table, "parameters", dict, source, {})
    Choices(parameters, chosen, source).for_block_time(None)

    def services(words: Sequence[str], role: Role) -> Sequence[Service]:
        given = {f"{role}s": services_from_words(words, role)}
        return read_services(given, role, "the command") or read_services(table, role, source)

    return {
        "parameters": parameters,
        "beacon": chosen,
        "tasks": read_tasks({"tasks": list(tasks)}, "The command") or read_tasks(table, source),
        "stores": services(stores, "store"),
        "relayers": services(relayers, "relayer"),
    }


def deploy(
    sender: Sender,
    keys: Keys,
    parameters: Parameters | Table | None = None,
    beacon: str | BeaconSettings | Table = "drand",
    *,
    path: str | Path | None = None,
    allow_development_keys: bool = False,
    progress: Progress | None = None,
    tasks: Iterable[str] = (),
    stores: Iterable[Service | Table] = (),
    relayers: Iterable[Service | Table] = (),
    reuse: Deployment | str | Path | None = None,
) -> Deployment:
    """Deploys every contract, and writes the deployment file if given a `path`.

    What `parameters` and `beacon` leave open is picked for the chain's block time and prices.
    With a path, the same call resumes a deployment that was cut short, or returns a finished one.
    `progress` hears of each contract that it creates, by name.

    `tasks` makes it a market for those names, and each of `stores` and `relayers` has an "address"
    and "urls". Only the file holds these three. `reuse` is another deployment on this chain, or its
    file, whose stateless contracts are checked and then shared.
    """
    node, source = sender.node, KeySource.of(keys)
    choices = Choices(parameters or {}, {"name": beacon} if isinstance(beacon, str) else beacon)
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    listed: dict[str, Any] = {
        "tasks": read_tasks({"tasks": names}, "The deployment"),
        "stores": _services(stores, "store"),
        "relayers": _services(relayers, "relayer"),
    }
    other = reuse if reuse is None or isinstance(reuse, Deployment) else Deployment.load(reuse)
    if keys.is_development and not allow_development_keys:
        refuse_development_keys(node)

    file = Path(path).expanduser() if path else None
    journal = Journal(Path(f"{file}.journal") if file else None)
    if file and file.exists():
        deployment = _finished(file, node, keys, choices, listed)
    else:
        block_time = journal.block_time(node.chain_id, partial(measure_block_time, node))
        gas = journal.gas_costs(node.chain_id, partial(measure_gas_costs, node))
        picked = choices.for_block_time(block_time, local=node.is_local, gas=gas)
        plan = DeploymentPlan(keys, *picked)
        check_suitable(node, plan, block_time)
        shared = reusable(node, other, plan) if other else {}
        creations = _Builder(sender, plan, journal, progress).build(shared)
        deployment = Deployment(
            node.chain_id, keys.scheme, source, plan.beacon, plan.parameters, creations, **listed
        )
        if file:
            deployment.save(file, overwrite=False)
    journal.discard()
    return deployment


def _services(given: Iterable[Service | Table], role: Role) -> tuple[Service, ...]:
    if isinstance(given, str | Service | Mapping):
        raise InputError(f"`{role}s` is a list of tables, each with an 'address' and 'urls'.")
    tables = [each.to_table() if isinstance(each, Service) else each for each in given]
    return read_services({f"{role}s": tables}, role, "the deployment")


class _Builder:
    def __init__(
        self, sender: Sender, plan: DeploymentPlan, journal: Journal, progress: Progress | None
    ) -> None:
        self._sender, self._plan, self._journal = sender, plan, journal
        self._progress = progress
        self._made: dict[str, Creation] = {}

    def build(self, shared: Mapping[str, Creation]) -> dict[str, Creation]:
        for group in GROUPS:
            if group[0] in shared:
                self._made[group[0]] = shared[group[0]]
            else:
                self._place(group)
        return self._made

    def _place(self, group: Sequence[str]) -> None:
        node, account = self._sender.node, self._sender.address
        key = f"{node.chain_id} {account} {group[0]}"
        first = self._journal.nonce(key)
        for _ in range(_ATTEMPTS):
            free = node.nonce(account, "pending")
            if first is None or first > free:  # beyond `free`, the chain was reset
                first = free
                self._journal.reserve(key, first)
            try:
                self._create(group, first)
                return
            except NonceTaken:
                _log.warning("Another transaction took a nonce; starting again at %s.", group[0])
                first = None
        raise DeploymentError(
            f"Other transactions from {account} keep interrupting the deployment. "
            "Stop whatever else uses this account, and run it again."
        )

    def _create(self, group: Sequence[str], first: int) -> None:
        addresses = {name: made.address for name, made in self._made.items()}
        for nonce, name in enumerate(group, first):
            addresses[name] = created_address(self._sender.address, nonce)
        for nonce, name in enumerate(group, first):
            artifact = load_contract(artifact_name(name, self._plan.beacon))
            call = creation(artifact, *self._plan.arguments(name, addresses))
            # Keyed by content, a contract signed for other parameters is never taken for this one.
            key = f"{addresses[name]} {keccak(call.data).hex()}"
            earlier, remember = self._journal.hashes(key), partial(self._journal.remember, key)
            try:
                receipt = self._sender.send_at(call, nonce, earlier, remember)
            except Reverted as failure:
                if failure.receipt and failure.receipt.hash in earlier:
                    raise NonceTaken(f"An earlier attempt at {name} failed.") from failure
                raise
            self._made[name] = Creation(addresses[name], receipt.hash, receipt.block)
            if self._progress:
                self._progress(name, self._made[name])


def _finished(file: Path, node: Node, keys: Keys, choices: Choices, listed: Table) -> Deployment:
    try:
        found = Deployment.load(file)
        if (found.parameters, found.beacon_settings) != choices.like(found):
            raise DeploymentError("It has other parameters or another beacon.")
        for name, wanted in listed.items():
            if wanted and wanted != getattr(found, name):
                raise DeploymentError(f"It lists other {name}. To change only those, edit it.")
        found.check(node, keys, allow_development_keys=True)
    except (InputError, DeploymentError) as error:
        raise DeploymentError(
            f"{printable(file)} exists, is not this deployment, and is left as it is; "
            f"choose another path. {error}"
        ) from None
    return found
