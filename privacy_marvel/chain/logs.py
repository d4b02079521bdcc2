"""Decoding packed logs into the events of our contracts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from eth_utils.abi import event_abi_to_log_topic

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain import abi
from privacy_marvel.chain.node.receipts import LOG_HEADER
from privacy_marvel.crypto.field import keccak

_WORD = 32


@dataclass(frozen=True, slots=True)
class Event:
    contract: str
    name: str
    args: Mapping[str, Any]  # by Solidity name
    block: int
    index: int
    transaction: str


class MalformedLog(ValueError):
    """A log of one of our contracts that it cannot have emitted."""


class EventDecoder:
    """Decodes only the logs of known addresses, since anyone can imitate our topics."""

    def __init__(self, contracts: Iterable[tuple[str, str, str]], version: int) -> None:
        """Takes each contract's name in the deployment, its address and its artifact's name."""
        self._events = {
            (bytes.fromhex(address[2:]), topic): (name, *event)
            for name, address, artifact in contracts
            for topic, event in _events_of(artifact, version).items()
        }
        self.addresses = sorted({"0x" + address.hex() for address, _ in self._events})

    def decode(self, logs: Iterable[bytes]) -> tuple[Event, ...]:
        return tuple(filter(None, map(self.decode_one, logs)))

    def decode_one(self, log: bytes) -> Event | None:
        """None for another contract's log. Raises MalformedLog."""
        if len(log) < LOG_HEADER.size:
            raise MalformedLog
        block, index, address, transaction = LOG_HEADER.unpack_from(log)
        body = LOG_HEADER.size + _WORD
        if (known := self._events.get((address, log[LOG_HEADER.size : body]))) is None:
            return None
        contract, name, read = known
        try:
            args = read(log[body:])
        except abi.MalformedData:
            raise MalformedLog from None
        if max(index << 8, block >> 6) >> 32 or not 0 < args.get("job", 1) < 1 << 32:
            raise MalformedLog
        return Event(contract, name, args, block, index, "0x" + transaction.hex())

    def name_of(self, log: bytes) -> str | None:
        """The event's name, which is much quicker to read than its arguments."""
        address, topic = LOG_HEADER.unpack_from(log)[2], log[LOG_HEADER.size :][:_WORD]
        return known[1] if (known := self._events.get((address, topic))) else None

    def may_be_in(self, bloom: int, event: str) -> bool:
        """Whether a block with this bloom filter can hold an event of that name."""
        places = (place for place, (_, name, _) in self._events.items() if name == event)
        return any(all(_bloom_of(item) & ~bloom == 0 for item in place) for place in places)


@cache
def _bloom_of(item: bytes) -> int:
    digest = keccak(item)
    return sum({1 << int.from_bytes(digest[i : i + 2]) % 2048 for i in (0, 2, 4)})


@cache
def _events_of(
    artifact: str, version: int
) -> dict[bytes, tuple[str, Callable[[bytes], dict[str, Any]]]]:
    entries = load_contract(artifact, version).entries("event")
    return {event_abi_to_log_topic(entry): (entry["name"], _reader(entry)) for entry in entries}


def _reader(entry: Any) -> Callable[[bytes], dict[str, Any]]:
    indexed = [parameter for parameter in entry["inputs"] if parameter["indexed"]]
    plain = [parameter for parameter in entry["inputs"] if not parameter["indexed"]]
    topics, data, split = abi.decoder(indexed), abi.decoder(plain), _WORD * len(indexed)
    return lambda body: topics(body) | data(body[split:])
