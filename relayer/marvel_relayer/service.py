"""Puts the parts together and runs them until a signal."""

from __future__ import annotations

import asyncio
import logging
import signal
import socket
import threading
from collections.abc import Callable
from functools import partial

import uvicorn
from eth_account.signers.local import LocalAccount
from fastapi import FastAPI

from marvel_relayer.config import Config
from marvel_relayer.database.connection import Database
from marvel_relayer.database.lease import Lease
from marvel_relayer.intake.admission import Admission
from marvel_relayer.intake.api import create_app
from marvel_relayer.intake.connections import MAX_HEADERS, bounded_protocol
from marvel_relayer.intake.proofs import ProofChecker
from marvel_relayer.intake.snapshots import SnapshotFile
from marvel_relayer.metrics import Metrics
from marvel_relayer.sending.dispatcher import Dispatcher
from marvel_relayer.sending.earnings import Tariffs
from marvel_relayer.sending.submitter import Submitter
from marvel_relayer.store.desk import Desk, open_storage
from marvel_relayer.store.routes import add_store
from marvel_relayer.watcher import Watcher
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.engine import TransactionEngine
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.inputs.files import existing_file
from privacy_marvel.network.snapshots import offered
from privacy_marvel.relay.wire import RelayerStatus
from privacy_marvel.zk import Keys

_GRACE = 5  # seconds; cutting anything short is safe, since all is written before it is done
_BACKLOG = 128  # so many may be accepted at once, before the oldest connections make way
_log = logging.getLogger(__name__)


class Relayer:
    def __init__(self, config: Config, account: LocalAccount) -> None:
        self.deployment = deployment = Deployment.load(config.deployment)
        keys = Keys.load(config.keys) if config.keys else deployment.keys()
        # The next poll is the retry, so a failing node is left after two rounds.
        self.node = node = Node(config.rpc_urls, timeout=10, attempts=2)
        deployment.check(node, keys, allow_development_keys=config.allow_development_keys)

        jobs = deployment.addresses["PrivateJobs"]
        identity = f"{account.address} for {jobs} on chain {deployment.chain_id}"
        self.database = database = Database(config.database, identity)
        self.checker = checker = ProofChecker(config, keys, database)
        snapshot = existing_file(config.snapshot) if config.snapshot else None
        ledger = Ledger(node, deployment, config.cache, snapshots=partial(offered, snapshot, None))
        engine = TransactionEngine(node, account)
        self.watcher = watcher = Watcher(config, engine, ledger)
        metrics = Metrics()
        metrics.age.set_function(lambda: watcher.age)
        lease, tariffs = Lease(database, config.lease), Tariffs(node, deployment, ledger)
        submitter = Submitter(config, engine, database, lease, metrics, tariffs)
        self.dispatcher = Dispatcher(submitter, watcher, deployment)
        admission = Admission(config, watcher, database, checker, deployment.rules)
        self.app = create_app(admission, database, metrics, self.status, SnapshotFile(ledger))
        self.store = None
        if config.store:
            storage = open_storage(config, config.store, deployment, account.address)
            self.store = Desk(config, watcher, storage, checker, metrics)
        add_store(self.app, self.store)

    def status(self) -> RelayerStatus:
        view = self.watcher.view
        return RelayerStatus(
            address=self.watcher.address,
            chain_id=self.deployment.chain_id,
            contracts=dict(self.deployment.addresses),
            fees=view.quotes(),
            balance=view.balance,
            queue=self.dispatcher.queued,
            head=view.head,
        )

    def close(self) -> None:
        if self.store:
            self.store.close()
        self.database.close()
        self.node.close()


def serve(config: Config, account: LocalAccount, announce: Callable[[str], None]) -> None:
    with _listen(config.host, config.port) as listener:
        relayer = Relayer(config, account)
        relayer.checker.warm_up()
        server = http_server(relayer.app)
        stop = threading.Event()
        thread = threading.Thread(target=relayer.dispatcher.run, args=[stop], daemon=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)  # uvicorn raises them again when it is done
        thread.start()
        if relayer.store:
            threading.Thread(target=relayer.store.janitor.run, args=[stop], daemon=True).start()
        host = f"[{config.host}]" if ":" in config.host else config.host
        announce(f"http://{host}:{listener.getsockname()[1]}")
        _log.info("Relaying as %s on chain %d.", account.address, relayer.deployment.chain_id)
        try:
            asyncio.run(server.serve([listener]))
        finally:
            stop.set()
            thread.join(_GRACE)
            relayer.close()


def http_server(app: FastAPI) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            log_level=logging.ERROR,  # its warnings are about clients, and date their requests
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=_BACKLOG,
            lifespan="off",
            http=bounded_protocol(),
            h11_max_incomplete_event_size=MAX_HEADERS,
            ws="none",
            timeout_graceful_shutdown=_GRACE,
        )
    )


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:
        raise InputError(
            f"Cannot listen on {printable(host)}:{port}: {printable(error)}. "
            "Choose another 'host' or 'port'."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
