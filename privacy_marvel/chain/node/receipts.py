"""What a mined transaction did, and the compact form in which its logs are kept."""

from __future__ import annotations

import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import index

from web3.types import LogReceipt, TxReceipt

# A packed log is this header, its topics and its data. Packed logs sort in the chain's order.
LOG_HEADER = struct.Struct(">QI20s32s")  # block, index, address, transaction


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
    def of(cls, receipt: TxReceipt, step: str) -> Receipt:
        data_fee = int(str(receipt.get("l1Fee") or 0), 0)  # OP Stack chains charge it on top
        return cls(
            hash=receipt["transactionHash"].to_0x_hex(),
            block=index(receipt["blockNumber"]),
            gas_used=index(receipt["gasUsed"]),
            fee=receipt["gasUsed"] * index(receipt["effectiveGasPrice"]) + data_fee,
            step=step,
            succeeded=index(receipt["status"]) == 1,
            created=receipt.get("contractAddress"),
            logs=tuple(map(pack_log, receipt["logs"])),
        )


def pack_log(log: LogReceipt) -> bytes:
    """Raises ValueError, TypeError or the like if the log is malformed."""
    position = log["blockNumber"].to_bytes(8), log["logIndex"].to_bytes(4)
    origin = bytes.fromhex(log["address"][2:]), log["transactionHash"]
    return b"".join([*position, *origin, *log["topics"], log["data"]])


def block_of(log: bytes) -> int:
    return int.from_bytes(log[:8])


def polls(patience: float) -> Iterator[float]:
    """Yields the seconds waited so far: often at first, for anvil, and at last every two."""
    start = time.monotonic()
    while (waited := time.monotonic() - start) <= patience:
        yield waited
        time.sleep(min(2.0, 0.002 + waited / 4))
