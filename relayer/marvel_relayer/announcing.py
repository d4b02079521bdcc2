"""Telling clients, on chain, where this relayer is."""

from collections.abc import Sequence

from eth_account.signers.local import LocalAccount

from marvel_relayer.config import Config
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.relay.directory import announcements
from privacy_marvel.zk import Keys


def announce(config: Config, account: LocalAccount, urls: Sequence[str]) -> Receipt:
    """Without URLs, it withdraws the announcement."""
    deployment = Deployment.load(config.deployment)
    keys = Keys.load(config.keys) if config.keys else None
    with Node(config.rpc_urls) as node:
        deployment.check(node, keys, allow_development_keys=config.allow_development_keys)
        sender = Sender(node, account)
        if urls:
            return announcements.announce(sender, deployment, urls)
        return announcements.withdraw(sender, deployment)
