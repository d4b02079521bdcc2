"""Talking to a node: web3.py over one or more URLs, with failover."""

from privacy_marvel.chain.node.client import Block, Node
from privacy_marvel.chain.node.errors import NodeError, NodeTimeout, NodeUnavailable, RpcError

__all__ = ["Block", "Node", "NodeError", "NodeTimeout", "NodeUnavailable", "RpcError"]
