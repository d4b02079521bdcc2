"""What an account holds, on the chain and in the contracts."""

from __future__ import annotations

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.node import Node, NodeError
from privacy_marvel.inputs.files import expand
from privacy_marvel.network.connection import ConnectionSettings

_PAYING = ("Registry", "PrivateJobs", "PublicJobs", "RewardPools")
_PATIENCE = {"timeout": 10.0, "attempts": 2}  # whoever asks may want only the address


def holdings(settings: ConnectionSettings, address: str) -> dict[str, int | str | None]:
    """The balance, and what the contracts hold since the account refused it. It reads no events,
    and needs no deployment. The node learns that this address is of interest."""
    is_named = "deployment" in settings.model_fields_set or expand(settings.deployment).exists()
    deployment = Deployment.load(settings.deployment) if is_named else None
    with Node(settings.rpc_urls, **_PATIENCE) as node:
        held = None
        if deployment and deployment.chain_id != node.chain_id:
            raise NodeError(
                f"The node serves chain {node.chain_id}, but the deployment is on chain "
                f"{deployment.chain_id}."
            )
        if deployment:
            contracts = (deployment.contract(node, name) for name in _PAYING)
            held = str(sum(contract.read("owed", address) for contract in contracts))
        return {"chain_id": node.chain_id, "balance": str(node.balance(address)), "held": held}
