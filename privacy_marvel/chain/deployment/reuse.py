"""Which contracts of another deployment a new one can share."""

from __future__ import annotations

import logging

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.deployment.beacons import Chainlink
from privacy_marvel.chain.deployment.file import Deployment
from privacy_marvel.chain.deployment.fingerprints import Fingerprint
from privacy_marvel.chain.deployment.inspection import inspect
from privacy_marvel.chain.deployment.plan import (
    SHAREABLE,
    Creation,
    DeploymentError,
    DeploymentPlan,
    artifact_name,
)
from privacy_marvel.chain.node import Node

_log = logging.getLogger(__name__)


def reusable(node: Node, other: Deployment, plan: DeploymentPlan) -> dict[str, Creation]:
    """Those that are what `plan` would create. Raises DeploymentError if `other` is not true."""
    if other.chain_id != node.chain_id:
        raise DeploymentError(
            f"The deployment to reuse is on chain {other.chain_id}, but the node serves chain "
            f"{node.chain_id}. Name a deployment of this chain, or reuse none."
        )
    # Chainlink's beacon holds a subscription, whose reserve one market would spend for the other.
    shares_beacon = other.beacon_settings == plan.beacon and not isinstance(plan.beacon, Chainlink)
    offered = {n: other.creations[n] for n in SHAREABLE if n != "Beacon" or shares_beacon}
    try:
        inspect(
            node, offered, DeploymentPlan(plan.keys, other.parameters, plan.beacon, other.version)
        )
    except DeploymentError as error:
        raise DeploymentError(f"The other deployment cannot be reused. {error}") from None

    found = {}
    for name, made in offered.items():
        current = Fingerprint.of(load_contract(artifact_name(name, plan.beacon)))
        if current.matches_runtime(node.code(made.address)):
            found[name] = made
        else:
            _log.info(
                "The other deployment's %s is of an earlier release, so it is not used.", name
            )
    return found
