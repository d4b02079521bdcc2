"""What a mined transaction did."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from privacy_marvel.chain.endpoint import NodeError
from privacy_marvel.chain.logs import Event, pack

if TYPE_CHECKING:
    from privacy_marvel.chain.deployment import Deployment


@dataclass(frozen=True)
class Receipt:
    hash: str
    block: int
    gas_used: int
    fee: int  # in wei
    step: str
    succeeded: bool = True
    created: str | None = None  # the address of a new contract
    logs: tuple[bytes, ...] = field(default=(), repr=False)

    @classmethod
    def from_rpc(cls, receipt: Any, step: str) -> Receipt:
        try:
            gas_used = int(receipt["gasUsed"], 16)
            data_fee = int(receipt.get("l1Fee") or "0x0", 16)  # OP Stack chains charge it on top
            return cls(
                hash=receipt["transactionHash"],
                block=int(receipt["blockNumber"], 16),
                gas_used=gas_used,
                fee=gas_used * int(receipt["effectiveGasPrice"], 16) + data_fee,
                step=step,
                succeeded=int(receipt["status"], 16) == 1,
                created=receipt.get("contractAddress"),
                logs=tuple(map(pack, receipt["logs"])),
            )
        except (KeyError, TypeError, ValueError):
            raise NodeError("The node sent a malformed receipt; use another node.") from None

    def events(self, deployment: Deployment) -> tuple[Event, ...]:
        """What the deployment's contracts emitted, in order."""
        return deployment.decoder.decode(self.logs)


def polls(patience: float) -> Iterator[float]:
    """Yields the seconds waited so far: often at first, for anvil, and at last every two."""
    start = time.monotonic()
    while (waited := time.monotonic() - start) <= patience:
        yield waited
        time.sleep(min(2.0, 0.002 + waited / 4))
