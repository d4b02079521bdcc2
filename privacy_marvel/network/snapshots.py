"""Where a client with an empty cache finds a snapshot: in a file, or at its relayers."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from privacy_marvel.chain.events.snapshots import BadSnapshot, Snapshot
from privacy_marvel.inputs import printable
from privacy_marvel.relay import RelayerClient, RelayerError, Relayers

_WORTH_A_DOWNLOAD = 10_000  # blocks; a pruned node keeps about as many
_TRIES = 4
_log = logging.getLogger(__name__)


def offered(file: Path | None, relayers: Relayers | None, blocks: int) -> Iterator[Snapshot]:
    """`blocks` have passed since the deployment."""
    if file:
        yield Snapshot(printable(file), lambda _: file.open("rb"))
    for client in relayers.clients() if relayers and blocks > _WORTH_A_DOWNLOAD else ():
        yield Snapshot(f"from {client.url}", partial(_download, client))


def _download(client: RelayerClient, limit: int, tries: int = _TRIES) -> IO[bytes]:
    _log.info("Fetching a snapshot from %s.", client.url)
    try:
        return client.snapshot(limit)
    except RelayerError as error:
        if error.retry_after is None or tries == 1:
            raise BadSnapshot(str(error).rstrip(".")) from None
        time.sleep(error.retry_after)
    return _download(client, limit, tries - 1)
