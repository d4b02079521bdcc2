"""Putting the contracts on a chain."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.contracts import creation
from privacy_marvel.chain.deployment import beacons
from privacy_marvel.chain.deployment.beacons import BeaconSettings, BlockHash, Chainlink, Drand
from privacy_marvel.chain.deployment.file import Deployment
from privacy_marvel.chain.deployment.inspection import refuse_development_keys
from privacy_marvel.chain.deployment.journal import Journal
from privacy_marvel.chain.deployment.key_source import KeySource
from privacy_marvel.chain.deployment.parameters import from_table, validate
from privacy_marvel.chain.deployment.plan import (
    GROUPS,
    Creation,
    DeploymentError,
    DeploymentPlan,
    artifact_name,
    created_address,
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
_PACE_SAMPLE = 1000
_log = logging.getLogger(__name__)


def read_settings(
    path: str | Path | None, beacon: str | None = None
) -> tuple[Parameters, BeaconSettings]:
    """Its tables are those of a deployment file. `beacon` overrides the name that it gives."""
    table = read_document(path) if path else {}
    source = printable(path) if path else "The deployment (see --config)"
    reject_unknown_keys(table, ["parameters", "beacon"], source)
    chosen = require(table, "beacon", dict, source, {}) | ({"name": beacon} if beacon else {})
    return (
        from_table(require(table, "parameters", dict, source, {}), source),
        beacons.from_table(chosen, source),
    )


def deploy(
    sender: Sender,
    keys: Keys,
    parameters: Parameters | None = None,
    beacon: str | BeaconSettings = "drand",
    *,
    path: str | Path | None = None,
    allow_development_keys: bool = False,
    progress: Progress | None = None,
) -> Deployment:
    """Deploys every contract, and writes the deployment file if given a `path`.

    With a path, the same call resumes a deployment that was cut short, or returns a finished one.
    `progress` hears of each contract, by name.
    """
    if isinstance(beacon, str):
        beacon = beacons.from_table({"name": beacon}, "The deployment")
    plan = DeploymentPlan(keys, parameters or Parameters(), beacon)
    source = KeySource.of(keys)
    validate(plan.parameters)
    if keys.is_development and not allow_development_keys:
        refuse_development_keys(sender.node)
    _check_beacon(sender.node, beacon, plan.parameters)

    file = Path(path).expanduser() if path else None
    journal = Journal(Path(f"{file}.journal") if file else None)
    if file and file.exists():
        deployment = _finished(file, sender.node, plan)
    else:
        creations = _Builder(sender, plan, journal, progress).build()
        chain_id = sender.node.chain_id
        deployment = Deployment(chain_id, keys.scheme, source, beacon, plan.parameters, creations)
        if file:
            deployment.save(file, overwrite=False)
    journal.discard()
    return deployment


class _Builder:
    def __init__(
        self, sender: Sender, plan: DeploymentPlan, journal: Journal, progress: Progress | None
    ) -> None:
        self._sender, self._plan, self._journal = sender, plan, journal
        self._progress = progress
        self._made: dict[str, Creation] = {}

    def build(self) -> dict[str, Creation]:
        for group in GROUPS:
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


def _finished(file: Path, node: Node, plan: DeploymentPlan) -> Deployment:
    try:
        found = Deployment.load(file)
        if (found.parameters, found.beacon_settings) != (plan.parameters, plan.beacon):
            raise DeploymentError("It has other parameters or another beacon.")
        found.check(node, plan.keys, allow_development_keys=True)
    except (InputError, DeploymentError) as error:
        raise DeploymentError(
            f"{printable(file)} exists, is not this deployment, and is left as it is; "
            f"choose another path. {error}"
        ) from None
    return found


def _check_beacon(node: Node, beacon: BeaconSettings, parameters: Parameters) -> None:
    if isinstance(beacon, BlockHash):
        if parameters.longest.draw > beacon.lifetime:
            raise InputError(
                f"A block hash can be read for {beacon.lifetime} blocks, "
                f"so the longest draw window cannot be {parameters.longest.draw}."
            )
        if not node.is_local:
            _log.warning("With the block-hash beacon, block builders can bias every committee.")
    elif isinstance(beacon, Chainlink):
        if not node.code(beacon.coordinator):
            raise InputError(
                f"Chain {node.chain_id} has no contract at {beacon.coordinator}. "
                "Copy the coordinator's address from Chainlink's list of networks."
            )
        if parameters.shortest.draw <= beacon.confirmations + 1:
            raise InputError(
                f"Chainlink waits {beacon.confirmations} blocks before it answers, "
                f"so the shortest draw window must be at least {beacon.confirmations + 2}."
            )
    elif not node.is_local:
        _check_pace(node, beacon, parameters.shortest.draw)


def _check_pace(node: Node, beacon: Drand, window: int) -> None:
    """A job that expires after its round is due is fined, so the round must come in good time."""
    last = node.block()
    first = node.block(min(last.number, max(1, last.number - _PACE_SAMPLE)))
    blocks, seconds = last.number - first.number, last.timestamp - first.timestamp
    if seconds > 0 and window * seconds < 2 * beacon.delay * blocks:
        raise InputError(
            f"This chain makes a block every {seconds / blocks:.3g} s, so the shortest draw window "
            f"must be at least {-(-2 * beacon.delay * blocks // seconds)} blocks, twice the drand "
            f"delay of {beacon.delay} s. Lengthen the other windows to suit the chain too."
        )
