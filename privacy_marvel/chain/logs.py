"""Decoding packed logs into the events of our contracts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from eth_utils.abi import event_abi_to_log_topic

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import abi
from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.node.receipts import LOG_HEADER

_WORD = 32


@dataclass(frozen=True, slots=True)
class Event:
    contract: str
    name: str
    args: Mapping[str, Any]  # by Solidity name
    block: int
    index: int
    transaction: str


class EventDecoder:
    """Decodes only the logs of known addresses, since anyone can imitate our topics."""

    def __init__(self, contracts: Iterable[tuple[str, str, str]]) -> None:
        """Takes each contract's name in the deployment, its address and its artifact's name."""
        self._events = {
            (bytes.fromhex(address[2:]), event_abi_to_log_topic(entry)): (name, entry)
            for name, address, artifact in contracts
            for entry in load_contract(artifact).entries("event")
        }
        self.addresses = sorted({"0x" + address.hex() for address, _ in self._events})

    def decode(self, logs: Iterable[bytes]) -> tuple[Event, ...]:
        return tuple(filter(None, map(self._decode, logs)))

    def _decode(self, log: bytes) -> Event | None:
        block, index, address, transaction = LOG_HEADER.unpack_from(log)
        topic, body = log[LOG_HEADER.size :][:_WORD], log[LOG_HEADER.size + _WORD :]
        if (address, topic) not in self._events:
            return None
        contract, entry = self._events[address, topic]
        indexed = [parameter for parameter in entry["inputs"] if parameter["indexed"]]
        plain = [parameter for parameter in entry["inputs"] if not parameter["indexed"]]
        try:
            args = abi.decode(indexed, body) | abi.decode(plain, body[_WORD * len(indexed) :])
        except abi.MalformedData:
            raise NodeError(
                f"The node sent a malformed {entry['name']} event in block {block}."
            ) from None
        return Event(contract, entry["name"], args, block, index, "0x" + transaction.hex())
