"""Deploys version 1 of the contracts, from the bytecode that was released."""

import json
from dataclasses import replace
from pathlib import Path

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.contracts import creation
from privacy_marvel.chain.deployment import Creation, Deployment, beacons
from privacy_marvel.chain.deployment.key_source import KeySource
from privacy_marvel.chain.deployment.plan import (
    DeploymentPlan,
    artifact_name,
    created_address,
    names_in,
)

BYTECODE = json.loads((Path(__file__).parents[1] / "fixtures/v1/bytecode.json").read_bytes())


def artifact_of(name):
    return replace(load_contract(name, 1), bytecode=bytes.fromhex(BYTECODE[name]))


def deploy_version_1(sender, keys, parameters, beacon="blockhash", path=None):
    """Takes what `deploy` takes. `parameters` must leave out all that version 2 added."""
    node, names = sender.node, names_in(1)
    if isinstance(beacon, str):
        beacon = beacons.from_table({"name": beacon}, "The test")
    plan, first = DeploymentPlan(keys, parameters, beacon, 1), node.nonce(sender.address)
    at = {name: created_address(sender.address, nonce) for nonce, name in enumerate(names, first)}
    made = {}
    for nonce, name in enumerate(names, first):
        call = creation(artifact_of(artifact_name(name, beacon)), *plan.arguments(name, at))
        receipt = sender.send_at(call, nonce, [], lambda _: None)
        made[name] = Creation(at[name], receipt.hash, receipt.block)
    source = KeySource.of(keys)
    deployment = Deployment(node.chain_id, keys.scheme, source, beacon, parameters, made, 1)
    if path:
        deployment.save(path)
    return deployment
