"""Logs as a node sends them, as the cache keeps them, and as decoded events."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import abi
from privacy_marvel.chain.endpoint import NodeError

# A packed log is this header, its topics and its data. Packed logs sort in the chain's order.
_HEADER = struct.Struct(">QI20s32s")  # block, index, address, transaction


@dataclass(frozen=True, slots=True)
class Event:
    contract: str
    name: str
    args: Mapping[
        str, Any
    ]  # by Solidity name; structs and arrays are tuples, addresses are checksummed
    block: int
    index: int
    transaction: str


def pack(log: Mapping[str, Any]) -> bytes:
    try:
        position = int(log["blockNumber"], 16), int(log["logIndex"], 16)
        origin = bytes.fromhex(log["address"][2:]), bytes.fromhex(log["transactionHash"][2:])
        body = "".join([topic[2:] for topic in log["topics"]]) + log["data"][2:]
        return _HEADER.pack(*position, *origin) + bytes.fromhex(body)
    except (KeyError, TypeError, ValueError, struct.error):
        raise NodeError("The node sent a malformed log; use another node.") from None


def block_of(log: bytes) -> int:
    return int.from_bytes(log[:8])


class EventDecoder:
    """Decodes only the logs of known addresses, since anyone can imitate our topics."""

    def __init__(self, contracts: Iterable[tuple[str, str, str]]) -> None:
        """Takes each contract's name in the deployment, its address and its artifact's name."""
        self._events = {
            (bytes.fromhex(address[2:]), topic): (name, *event)
            for name, address, artifact in contracts
            for topic, event in _events_of(artifact).items()
        }
        self.addresses = sorted({"0x" + address.hex() for address, _ in self._events})

    def decode(self, logs: Iterable[bytes]) -> tuple[Event, ...]:
        events, body = [], _HEADER.size + abi.WORD
        for log in logs:
            block, index, address, transaction = _HEADER.unpack_from(log)
            if known := self._events.get((address, log[_HEADER.size : body])):
                contract, name, read = known
                try:
                    events.append(
                        Event(
                            contract, name, read(log[body:]), block, index, "0x" + transaction.hex()
                        )
                    )
                except abi.MalformedData:
                    raise NodeError(
                        f"The node sent a malformed {name} event in block {block}."
                    ) from None
        return tuple(events)


@cache
def _events_of(artifact: str) -> dict[bytes, tuple[str, Callable[[bytes], dict[str, Any]]]]:
    entries = [entry for entry in load_contract(artifact).abi if entry["type"] == "event"]
    return {
        abi.signature_hash(entry): (entry["name"], _arguments_reader(entry)) for entry in entries
    }


def _arguments_reader(event: abi.Entry) -> Callable[[bytes], dict[str, Any]]:
    indexed = [parameter for parameter in event["inputs"] if parameter["indexed"]]
    plain = [parameter for parameter in event["inputs"] if not parameter["indexed"]]
    names = [parameter["name"] for parameter in indexed + plain]
    topics, data, split = abi.decoder(indexed), abi.decoder(plain), abi.WORD * len(indexed)
    return lambda body: dict(zip(names, topics(body) + data(body[split:]), strict=True))
