"""One set of contracts on one chain, and the file that describes it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment import beacons, parameters
from privacy_marvel.chain.deployment.beacons import BeaconSettings
from privacy_marvel.chain.deployment.inspection import inspect, refuse_development_keys
from privacy_marvel.chain.deployment.key_source import KeySource
from privacy_marvel.chain.deployment.market import read_tasks
from privacy_marvel.chain.deployment.plan import (
    PARTS,
    SHAREABLE,
    Creation,
    DeploymentError,
    DeploymentPlan,
    artifact_name,
    names_in,
)
from privacy_marvel.chain.deployment.services import Service, read_services
from privacy_marvel.chain.logs import Event, EventDecoder
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    printable,
    quoted,
    read_json,
    reject_unknown_keys,
    require,
    suggest,
    write_atomically,
)
from privacy_marvel.inputs.settings import parse_table
from privacy_marvel.protocol.rules import VERSION, Rules
from privacy_marvel.protocol.terms import Parameters
from privacy_marvel.zk import Keys

_DEVELOPMENT = "development"
_KEYS = ("version", "chain_id", "scheme", "keys", "beacon", "parameters", "contracts")
_LISTS = ("stores", "tasks", "relayers")  # which version 1 lacks, and which anyone may edit


@dataclass(frozen=True)
class Deployment:
    """Do not trust a loaded file until `check` has compared it with the chain."""

    chain_id: int
    scheme: str
    key_source: KeySource | None = field(repr=False)  # None for the development keys
    beacon_settings: BeaconSettings
    parameters: Parameters = field(repr=False)
    creations: Mapping[str, Creation] = field(repr=False)
    version: int = VERSION  # of the contracts, and so of the file
    stores: tuple[Service, ...] = ()  # those that every computer is expected to use
    tasks: tuple[str, ...] = ()  # those that every computer is expected to serve
    relayers: tuple[Service, ...] = ()  # those that a client uses if its operator names none

    @property
    def beacon(self) -> str:
        return self.beacon_settings.name

    @property
    def block(self) -> int:
        """No event is older than this block."""
        # Version 1 shares none, and its caches and snapshots are named by its very first block.
        shared = SHAREABLE if self.version > 1 else ()
        return min(made.block for name, made in self.creations.items() if name not in shared)

    @cached_property
    def addresses(self) -> Mapping[str, str]:
        return {name: creation.address for name, creation in self.creations.items()}

    @cached_property
    def rules(self) -> Rules:
        return self.parameters.rules(self.version)

    @cached_property
    def decoder(self) -> EventDecoder:
        emitters = [
            (name, address, artifact_name(name, self.beacon_settings))
            for name, address in self.addresses.items()
            if name not in PARTS
        ]
        return EventDecoder(emitters, self.version)

    def contract(self, node: Node, name: str) -> Contract:
        if name not in (names := names_in(self.version)):
            raise InputError(f"A deployment has no contract {quoted(name)}. {suggest(name, names)}")
        artifact = load_contract(artifact_name(name, self.beacon_settings), self.version)
        return Contract(node, artifact, self.addresses[name])

    def events(self, receipt: Receipt) -> tuple[Event, ...]:
        """What these contracts emitted in a transaction, in order."""
        return self.decoder.decode(receipt.logs)

    def keys(self) -> Keys:
        return self.key_source.load() if self.key_source else Keys.development(self.scheme)

    def check(
        self, node: Node, keys: Keys | None = None, *, allow_development_keys: bool = False
    ) -> None:
        """Raises DeploymentError unless the chain has our code, made as this says."""
        if node.chain_id != self.chain_id:
            raise DeploymentError(
                f"The deployment is on chain {self.chain_id}, but the node serves chain "
                f"{node.chain_id}. Use an RPC URL of chain {self.chain_id}."
            )
        keys = keys or self.keys()
        if keys.scheme != self.scheme:
            raise DeploymentError(
                f"The deployment uses {self.scheme} commitments, the keys {keys.scheme}."
            )
        if keys.is_development and not allow_development_keys:
            refuse_development_keys(node)
        plan = DeploymentPlan(keys, self.parameters, self.beacon_settings, self.version)
        inspect(node, self.creations, plan)

    def to_table(self, folder: Path) -> dict[str, Any]:
        """What a file in `folder` holds."""
        return {
            "version": self.version,
            "chain_id": self.chain_id,
            "scheme": self.scheme,
            "keys": self.key_source.to_table(folder.resolve()) if self.key_source else _DEVELOPMENT,
            "beacon": beacons.to_table(self.beacon_settings, self.version),
            "parameters": parameters.to_table(self.parameters),
            "contracts": {name: asdict(creation) for name, creation in self.creations.items()},
            **({"stores": [store.to_table() for store in self.stores]} if self.stores else {}),
            **({"relayers": [each.to_table() for each in self.relayers]} if self.relayers else {}),
            **({"tasks": list(self.tasks)} if self.tasks else {}),
        }

    def save(self, path: str | Path, *, overwrite: bool = True) -> None:
        text = json.dumps(self.to_table(_folder_of(path)), indent=2) + "\n"
        write_atomically(path, text, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | Path) -> Deployment:
        table, source = read_json(path), printable(path)
        version = require(table, "version", int, source)
        if not 1 <= version <= VERSION:
            raise InputError(
                f"{source} has version {quoted(version)}, and this release reads versions up to "
                f"{VERSION}. Upgrade privacy-marvel."
            )
        reject_unknown_keys(table, _KEYS + _LISTS * (version > 1), source)
        scheme = require(table, "scheme", str, source)
        if scheme not in SCHEMES:
            raise InputError(f"{source} names an unknown scheme. {suggest(scheme, SCHEMES)}")
        contracts = require(table, "contracts", dict, source)
        reject_unknown_keys(contracts, names := names_in(version), source)
        chain_id = require(table, "chain_id", int, source)
        parameters.require_between(f"'chain_id' in {source}", chain_id, 0, (1 << 63) - 1)
        return cls(
            chain_id,
            scheme,
            _key_source(table, _folder_of(path), source),
            beacons.from_table(require(table, "beacon", dict, source), source),
            parameters.from_file(require(table, "parameters", dict, source), source, version),
            {name: _creation(contracts, name, source) for name in names},
            version,
            read_services(table, "store", source),
            read_tasks(table, source),
            read_services(table, "relayer", source),
        )


def _folder_of(path: str | Path) -> Path:
    return Path(path).expanduser().resolve().parent


def _key_source(table: Mapping[str, Any], folder: Path, source: str) -> KeySource | None:
    if isinstance(table.get("keys"), str) and table["keys"].strip() == _DEVELOPMENT:
        return None
    return KeySource.from_table(require(table, "keys", dict, source), folder, source)


def _creation(contracts: Mapping[str, Any], name: str, source: str) -> Creation:
    return parse_table(Creation, require(contracts, name, dict, source), f"{name} in {source}")
