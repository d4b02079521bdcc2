"""What a job's draw has to show the beacon."""

from __future__ import annotations

from collections.abc import Sequence

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.beacons import Drand
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.steps import drand

SeedNotReady = reverts.class_of("SeedNotReady")  # the class that the contracts' own error raises


def seed_proof(
    node: Node,
    deployment: Deployment,
    ticket: int,
    *,
    relays: Sequence[str] | None = None,
    proxy: str | None = None,
) -> bytes:
    """The proof for a job's `draw`, once the beacon accepts it. Until then, raises SeedNotReady.

    Only drand needs one. Its `relays` default to PRIVACY_MARVEL_DRAND_URLS, else the public ones.
    """
    beacon = deployment.contract(node, "Beacon")
    if isinstance(deployment.beacon_settings, Drand):
        return _drand_proof(beacon, ticket, relays or drand.default_relays(), proxy)
    # anvil mines on demand: there, the block that will hold the draw is the one to ask.
    beacon.read("seedOf", ticket, b"", block="pending" if node.is_anvil else "latest")
    return b""


def _drand_proof(beacon: Contract, ticket: int, relays: Sequence[str], proxy: str | None) -> bytes:
    wait = drand.seconds_until(ticket)
    if wait > 0:
        raise _not_ready(ticket, f"drand publishes round {ticket} in {wait} s.")
    failures = []
    for relay in relays:
        try:
            signature = drand.fetch_signature(relay, ticket, proxy)
            beacon.read("seedOf", ticket, signature)
        except drand.RelayFailed as failure:
            failures.append(str(failure))
        except reverts.InvalidRoundSignature:
            failures.append(f"{drand.host_of(relay)} sent a false signature")
        else:
            return signature
    raise _not_ready(ticket, f"No drand relay has round {ticket} yet: {'; '.join(failures)}.")


def _not_ready(ticket: int, message: str) -> reverts.Reverted:
    return SeedNotReady(message, "SeedNotReady", {"ticket": ticket})
