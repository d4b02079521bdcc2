"""Whether the contracts and their beacon can work on a chain. Asked before anything is spent."""

from __future__ import annotations

import logging

from privacy_marvel.chain.contracts import read_words
from privacy_marvel.chain.deployment.beacons import BlockHash, Chainlink, Drand
from privacy_marvel.chain.deployment.plan import DeploymentError, DeploymentPlan
from privacy_marvel.chain.deployment.timing import least_draw_window
from privacy_marvel.chain.node import Node, RpcError
from privacy_marvel.chain.profiles import new_slot_gas
from privacy_marvel.chain.reverts import from_rpc
from privacy_marvel.chain.rollups import is_arbitrum
from privacy_marvel.errors import InputError

_CALLBACK_SLOTS, _CALLBACK_REST = 2, 10_000
_log = logging.getLogger(__name__)


def check_suitable(node: Node, plan: DeploymentPlan, block_time: float | None) -> None:
    if is_arbitrum(node):
        raise DeploymentError(
            f"Chain {node.chain_id} is Arbitrum, or is built on it. There a contract sees the "
            "parent chain's block numbers while clients see the chain's own, so they would "
            "misjudge every deadline and lose stakes. Deploy to another chain."
        )
    match plan.beacon:
        case BlockHash():
            _check_block_hash(node, plan.parameters.longest.draw)
        case Chainlink():
            _check_chainlink(node, plan.beacon, plan.parameters.shortest.draw)
        case Drand() if block_time:
            _check_drand(plan.beacon, plan.parameters.shortest.draw, block_time)


def _check_block_hash(node: Node, longest: int) -> None:
    if longest > BlockHash.lifetime:
        raise InputError(
            f"A block hash can be read for {BlockHash.lifetime} blocks, "
            f"so the longest draw window cannot be {longest}."
        )
    if not node.is_local:
        _log.warning("With the block-hash beacon, block builders can bias every committee.")


def _check_drand(beacon: Drand, window: int, block_time: float) -> None:
    if window < (least := least_draw_window(beacon, block_time)):
        raise InputError(
            f"This chain makes a block every {block_time:g} s, so the shortest draw window must be "
            f"at least {least} blocks, twice the drand delay of {beacon.delay} s. "
            "Leave the windows out of the config to have them picked."
        )


def _check_chainlink(node: Node, beacon: Chainlink, window: int) -> None:
    callback = _CALLBACK_SLOTS * new_slot_gas(node) + _CALLBACK_REST
    if callback > beacon.callback_gas:
        raise InputError(
            f"Chainlink's callback cannot store a seed with {beacon.callback_gas:,} gas at the "
            f"prices of chain {node.chain_id}. Set callback_gas to at least {callback:,}."
        )
    if not node.code(beacon.coordinator):
        raise InputError(
            f"Chain {node.chain_id} has no contract at {beacon.coordinator}. "
            "Copy the coordinator's address from Chainlink's list of networks."
        )
    if window <= beacon.confirmations + 1:
        raise InputError(
            f"Chainlink waits {beacon.confirmations} blocks before it answers, "
            f"so the shortest draw window must be at least {beacon.confirmations + 2}."
        )
    _check_coordinator(node, beacon)


def _check_coordinator(node: Node, beacon: Chainlink) -> None:
    """A request with an unknown key is taken and paid for, and never answered."""
    try:
        key = read_words(node, beacon.coordinator, "s_provingKeys(bytes32)", beacon.key_hash)
        config = read_words(node, beacon.coordinator, "s_config()")
    except RpcError as error:
        if not from_rpc(error):
            raise
        key = config = []
    if not key or len(config) < 2:
        if node.is_local:
            return  # Chainlink's mock has no keys
        raise InputError(
            f"The contract at {beacon.coordinator} is no VRF v2.5 coordinator. "
            "Copy the coordinator's address from Chainlink's list of networks."
        )
    least_confirmations, most_gas = config[:2]
    if not key[0]:
        raise InputError(
            f"The coordinator has no key with the hash 0x{beacon.key_hash.hex()}, so no request "
            "would be answered. Copy a key_hash of this chain from Chainlink's list of networks."
        )
    if beacon.confirmations < least_confirmations:
        raise InputError(
            f"The coordinator refuses requests with {beacon.confirmations} confirmations. "
            f"Set confirmations to at least {least_confirmations}."
        )
    if most_gas < beacon.callback_gas:
        raise DeploymentError(
            f"The coordinator allows a callback {most_gas:,} gas, and the beacon asks for "
            f"{beacon.callback_gas:,}. Lower callback_gas, or use the drand beacon."
        )
