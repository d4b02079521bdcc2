"""A file of a deployment's events, from which a new client starts without reading old logs.

Nobody vouches for a snapshot. The ledger checks it against the contracts' storage before use.
"""

from __future__ import annotations

import gzip
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import IO, BinaryIO

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache, Checkpoint
from privacy_marvel.chain.logs import MalformedLog
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.node.receipts import block_of
from privacy_marvel.errors import MarvelError

_MAGIC, _VERSION = b"privacy-marvel snapshot", 1
_LONGEST_LOG = 256 << 10
_REREAD = 32  # the newest blocks come from the node, since a reorg may have replaced them


class BadSnapshot(MarvelError):
    """A snapshot cannot be had, or is of no use."""


@dataclass(frozen=True)
class Snapshot:
    name: str  # for errors
    open: Callable[[int], IO[bytes]]  # takes the most bytes that a true one can have


def write_snapshot(file: BinaryIO, cache: Cache, block: int) -> None:
    """Two lines of text, then each log behind its length, then a length of zero; all in gzip."""
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
        packed.write(b"%s %d\n%s %d\n" % (_MAGIC, _VERSION, cache.identity.encode(), block))
        for log in cache.logs(-1, block):
            packed.write(len(log).to_bytes(4) + log)
        packed.write(bytes(4))


def import_snapshot(snapshot: Snapshot, node: Node, deployment: Deployment, cache: Cache) -> None:
    registry, newest = deployment.contract(node, "Registry"), node.block_number()
    limit = (1 + registry.read("jobCount") + registry.read("memberCount") // 128) * 2 * _LONGEST_LOG
    try:
        with snapshot.open(limit) as file, gzip.GzipFile(fileobj=file) as packed:
            last = min(_read_header(packed, cache.identity), newest - _REREAD)
            if last >= cache.start:
                block = node.block(last)
                logs = takewhile(lambda log: block_of(log) <= last, _read_logs(packed, limit))
                cache.adopt(logs, Checkpoint(block.number, block.hash, block.timestamp))
    except (BadSnapshot, EOFError, MalformedLog, OSError, ValueError, zlib.error) as error:
        cause = error if isinstance(error, BadSnapshot) else "it is damaged or cut short"
        raise BadSnapshot(f"The snapshot {snapshot.name} is not used: {cause}.") from None


def _read_header(packed: gzip.GzipFile, identity: str) -> int:
    magic, _, version = packed.readline(100).rstrip().rpartition(b" ")
    if magic != _MAGIC:
        raise BadSnapshot("it is some other kind of file")
    if int(version) != _VERSION:
        raise BadSnapshot("it is from a later release; upgrade privacy-marvel")
    found, _, block = packed.readline(1000).rstrip().rpartition(b" ")
    if found != identity.encode():
        raise BadSnapshot("it is of another deployment")
    return int(block)


def _read_logs(packed: gzip.GzipFile, limit: int) -> Iterator[bytes]:
    previous = b""
    while (length := packed.read(4)) != bytes(4):
        size = int.from_bytes(length)
        if len(length) < 4 or size > _LONGEST_LOG or (limit := limit - size) < 0:
            raise BadSnapshot("it is cut short, or longer than this deployment's events can be")
        if (log := packed.read(size))[:12] <= previous[:12]:
            raise BadSnapshot("its events are out of order")
        yield (previous := log)
