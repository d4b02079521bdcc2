"""Whether a chain holds what a deployment file says it holds.

Runtime code and getters are not enough: a crafted constructor can leave our code behind with
forged storage. So each contract's creating transaction must be our code with the right arguments.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, cast

from eth_typing import HexStr
from web3.types import TxData

from privacy_marvel.artifacts import ContractArtifact, load_contract
from privacy_marvel.chain import abi
from privacy_marvel.chain.contracts import constructor_inputs
from privacy_marvel.chain.deployment import fingerprints
from privacy_marvel.chain.deployment.plan import (
    Creation,
    DeploymentError,
    DeploymentPlan,
    artifact_name,
    created_address,
)
from privacy_marvel.chain.node import Node, RpcError


def refuse_development_keys(node: Node) -> None:
    if not node.is_local:
        raise DeploymentError(
            f"Chain {node.chain_id} is live, and whoever made the development keys can "
            "forge proofs. Use keys from a ceremony or, where nothing is at stake, pass "
            "--allow-development-keys (allow_development_keys=True)."
        )


def inspect(node: Node, creations: Mapping[str, Creation], plan: DeploymentPlan) -> None:
    addresses = {name: made.address for name, made in creations.items()}
    for name, made in creations.items():
        artifact, code = artifact_name(name, plan.beacon), node.code(made.address)
        if not code:
            raise DeploymentError(
                f"Chain {node.chain_id} has no {name} at {made.address}. "
                "The deployment file is for another chain, or this one was reset."
            )
        known = fingerprints.accepted(artifact, plan.version)
        versions = [each for each in known if each.matches_runtime(code)]
        creating = _creating_code(node, name, made) if versions else b""
        found = [given for each in versions if (given := each.arguments(creating)) is not None]
        if not found:
            raise DeploymentError(
                f"The contract at {made.address} is no {artifact} of this or an earlier release. "
                "Upgrade privacy-marvel, and if that does not help, do not use this deployment."
            )
        _compare(
            name, load_contract(artifact, plan.version), found[0], plan.arguments(name, addresses)
        )


def _creating_code(node: Node, name: str, made: Creation) -> bytes:
    transaction = _find_transaction(node, made)
    if not transaction:
        raise DeploymentError(
            f"The node does not know the transaction that created {name}, {made.transaction}. "
            f"Use a node that keeps the chain's history from block {made.block}."
        )
    created = created_address(transaction["from"], transaction["nonce"])
    # A later block in the file would hide the first events; an earlier one is harmless.
    if transaction.get("to") or created != made.address or transaction["blockNumber"] < made.block:
        raise DeploymentError(
            f"Transaction {made.transaction} did not create {name} in block {made.block}, "
            "as the deployment file says. Get the file again from whoever deployed."
        )
    return bytes(transaction["input"])


def _find_transaction(node: Node, made: Creation) -> TxData | None:
    with suppress(RpcError):  # nodes drop the index of old transactions long before the blocks
        if transaction := node.find(lambda eth: eth.get_transaction(HexStr(made.transaction))):
            return transaction
    mined = node.find(lambda eth: eth.get_block(made.block, True)["transactions"]) or ()
    found = (tx for tx in cast("list[TxData]", mined) if tx["hash"].to_0x_hex() == made.transaction)
    return next(found, None)


def _compare(
    name: str, artifact: ContractArtifact, given: bytes, expected: tuple[Any, ...]
) -> None:
    inputs = constructor_inputs(artifact)
    wanted = abi.encode(name, inputs, expected)
    if given == wanted:
        return
    if artifact.name == "Groth16Verifier":
        raise DeploymentError(
            f"The verification key in {name} is not that of these keys. "
            "Get the keys that this deployment was made with."
        )
    try:
        found = abi.decode(inputs, given)
        differences = [
            f"{key.rstrip('_')} is {found[key]}, not {stated}"
            for key, stated in abi.decode(inputs, wanted).items()
            if found[key] != stated
        ]
    except abi.MalformedData:
        differences = []
    raise DeploymentError(
        f"{name} on the chain is not as the deployment file says: "
        f"{'; '.join(differences) or 'its arguments are malformed'}. "
        "Get the file again from whoever deployed."
    )
