"""A devnet's relayer and store, in a process of their own."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from privacy_marvel.chain.deployment.services import Service
from privacy_marvel.chain.node import Node
from privacy_marvel.inputs import printable
from privacy_marvel.localnet.config import write_toml
from privacy_marvel.localnet.faucet import top_up
from privacy_marvel.localnet.folder import DevnetError, Folder
from privacy_marvel.network.network import LOCAL_POLL
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.toolchain import packages, spawn
from privacy_marvel.zk.native import uses_native

_LISTENING = "listening on "
_KEPT_LEASE = 5  # seconds; the next run waits for the lease of this one


@contextmanager
def local_relayer(
    folder: Folder, node: Node, rpc_url: str, port: int, batch_wait: float
) -> Iterator[Service]:
    if not uses_native():
        packages("prover")  # here, where the user sees the line about a first use
    address = folder.wallet("relayer.json").address
    top_up(node, address, 100 * ETHER)
    settings = {
        "keystore": "relayer.json",
        "password_file": folder.password_file.name,
        "deployment": folder.deployment.name,
        "database": "relayer.sqlite",
        "rpc_urls": [rpc_url],
        "allow_development_keys": True,
        "host": "127.0.0.1",
        "port": port,
        "poll": LOCAL_POLL,
        "confirmations": 1,
        "quiet": batch_wait,
        "hold": max(60.0, batch_wait),
        "store": "store",
        **({"lease": _KEPT_LEASE} if folder.is_kept else {}),
    }
    config, log = folder.path / "relayer.toml", folder.path / "relayer.log"
    write_toml(config, settings)
    # The user's own relayer settings must not leak into this one.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MARVEL_RELAYER_")}
    with (
        log.open("wb") as errors,
        spawn(
            [sys.executable, "-P", "-m", "marvel_relayer", "serve", "--config", config],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as process,
    ):
        try:
            line = process.stdout.readline().strip() if process.stdout else ""
            if not line.startswith(_LISTENING):
                output = printable(log.read_text(errors="replace")[-500:])
                raise DevnetError(f"The relayer did not start: {output}")
            yield Service(address=address, urls=(line.removeprefix(_LISTENING),))
        finally:
            process.kill()
