"""Whether a chain holds what a deployment file says it holds.

Runtime code and getters are not enough: a crafted constructor can leave our code behind with
forged storage. So each contract's creating transaction must be our code with the right arguments.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import abi, fingerprints
from privacy_marvel.chain.blueprint import NAMES, Blueprint, artifact_name, created_address
from privacy_marvel.chain.contracts import constructor_inputs, encode_arguments
from privacy_marvel.chain.node import Node, RpcError, binary, quantity
from privacy_marvel.errors import MarvelError

if TYPE_CHECKING:
    from privacy_marvel.chain.deployment import Creation, Deployment


class DeploymentError(MarvelError):
    """A deployment cannot be made, or is not what its file says."""


def refuse_development_keys(node: Node) -> None:
    if not node.is_local:
        raise DeploymentError(
            f"Chain {node.chain_id} is live, and whoever made the development keys can "
            "forge proofs. Use keys from a ceremony or, where nothing is at stake, pass "
            "--allow-development-keys (allow_development_keys=True)."
        )


def inspect(node: Node, deployment: Deployment, blueprint: Blueprint) -> None:
    for name in NAMES:
        made, artifact = deployment.creations[name], artifact_name(name, blueprint.beacon)
        code = node.code(made.address)
        if not code:
            raise DeploymentError(
                f"Chain {node.chain_id} has no {name} at {made.address}. "
                "The deployment file is for another chain, or this one was reset."
            )
        versions = [each for each in fingerprints.accepted(artifact) if each.matches_runtime(code)]
        creating = _creating_code(node, name, made) if versions else b""
        found = [given for each in versions if (given := each.arguments(creating)) is not None]
        if not found:
            raise DeploymentError(
                f"The contract at {made.address} is no {artifact} of this or an earlier release. "
                "Upgrade privacy-marvel, and if that does not help, do not use this deployment."
            )
        _compare(name, artifact, found[0], blueprint.arguments(name, deployment.addresses))


def _creating_code(node: Node, name: str, made: Creation) -> bytes:
    transaction = _find_transaction(node, made)
    if not transaction:
        raise DeploymentError(
            f"The node does not know the transaction that created {name}, {made.transaction}. "
            f"Use a node that keeps the chain's history from block {made.block}."
        )
    sender, nonce = "0x" + binary(transaction.get("from")).hex(), quantity(transaction.get("nonce"))
    # A later block in the file would hide the first events; an earlier one is harmless.
    in_time = quantity(transaction.get("blockNumber")) >= made.block
    if transaction.get("to") or created_address(sender, nonce) != made.address or not in_time:
        raise DeploymentError(
            f"Transaction {made.transaction} did not create {name} in block {made.block}, "
            "as the deployment file says. Get the file again from whoever deployed."
        )
    return binary(transaction.get("input"))


def _find_transaction(node: Node, made: Creation) -> Any:
    try:
        if transaction := node.request("eth_getTransactionByHash", [made.transaction]):
            return transaction
    except RpcError:
        pass  # nodes drop the index of old transactions long before they drop the blocks
    block = node.request("eth_getBlockByNumber", [hex(made.block), True]) or {}
    mined = block.get("transactions", ())
    return next((each for each in mined if each.get("hash") == made.transaction), None)


def _compare(name: str, artifact: str, given: bytes, expected: tuple[Any, ...]) -> None:
    inputs = constructor_inputs(load_contract(artifact))
    wanted = encode_arguments(name, inputs, expected)
    if given == wanted:
        return
    if artifact == "Groth16Verifier":
        raise DeploymentError(
            f"The verification key in {name} is not that of these keys. "
            "Get the keys that this deployment was made with."
        )
    try:
        pairs = zip(inputs, abi.decoder(inputs)(given), abi.decoder(inputs)(wanted), strict=True)
        differences = [
            f"{parameter['name'].rstrip('_')} is {found}, not {stated}"
            for parameter, found, stated in pairs
            if found != stated
        ]
    except abi.MalformedData:
        differences = []
    raise DeploymentError(
        f"{name} on the chain is not as the deployment file says: "
        f"{'; '.join(differences) or 'its arguments are malformed'}. "
        "Get the file again from whoever deployed."
    )
