"""Jobs that have booked a store, and a relayer that serves them over real HTTP."""

import asyncio
import io
import random
import socket
import threading
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import httpx
import pytest

from marvel_relayer.config import Config
from marvel_relayer.service import http_server
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.large.inputs import share_key
from privacy_marvel.protocol.large.pieces import (
    PIECE,
    digest_of,
    piece_hashes,
    store_price,
    upload_size,
)
from privacy_marvel.protocol.terms import ETHER, Booking, Terms
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import StoreClient, Transfer
from privacy_marvel.relay.store_wire import INPUTS, Announcement, upload_name
from tests.relayer.harness import Rig, Stage
from tests.support.relay_scene import JOB_KEY, WINDOWS

PRICE = Config.model_fields["store_price"].default
NUMBERS = 300_000  # a whole piece, and a short one
INPUT = random.Random(0).randbytes(2 * PIECE + 5)


@dataclass(frozen=True)
class File:
    job: int
    name: str
    data: bytes
    proof: tuple | None = None

    @property
    def route(self):
        return f"/v1/store/{self.job}/{self.name}"

    @property
    def announcement(self):
        pieces = [int.from_bytes(each) for each in piece_hashes(self.data)]
        return Announcement(pieces=pieces, proof=self.proof and list(self.proof)).model_dump_json()

    def piece(self, index):
        return self.data[index * PIECE : (index + 1) * PIECE]

    def put(self, client, transfer=None):
        file, hashes = io.BytesIO(self.data), piece_hashes(self.data)
        client.put(self.job, self.name, file, hashes, self.proof, transfer or Transfer())

    def get(self, client):
        client.get(self.job, self.name, file := io.BytesIO(), len(self.data), None, Transfer())
        return file.getvalue()


class Market(Stage):
    """`large` is a job that takes uploads, and `small` one that takes responses."""

    def __init__(self, url, folder):
        super().__init__(url, folder)
        self.small = self.drawn_job(3, 2)
        self.large = self.draw(self.book(numbers=NUMBERS))
        self._proofs = {}

    def book(self, numbers=0, inputs=b"", short=0, store=None):
        """`short` wei less than the store's price."""
        terms = Terms(3, 2, reward=ETHER // 100, windows=WINDOWS, rules=self.deployment.rules)
        booking = Booking(store or self.relayer)
        if inputs:
            digest = digest_of(piece_hashes(inputs))
            booking = replace(booking, input_size=len(inputs), input_digest=digest)
        if numbers:
            layout = VectorFormat(length=numbers, width=32)
            terms = budget.as_large(replace(terms, target="median", format=layout), 5)
            booking = replace(booking, upload_key=public_key(7))
        price = store_price(replace(terms, booking=booking), PRICE) - short
        terms = self.price(replace(terms, booking=replace(booking, price=price)))
        self.requester.send(self.calls.request(terms, public_key(JOB_KEY), bytes(32), b"", 0))
        self.ledger.sync()
        return max(self.ledger.jobs)

    def inputs(self, data=INPUT, **options):
        return File(self.book(inputs=data, **options), INPUTS, data)

    def draw(self, number):
        self.node.mine(1)
        self.requester.send(self.calls.draw(self.job(number)))
        return number

    def share(self, number):
        job = self.job(number)
        copies = share_key(job.ref.context, bytes(32), [seat.public_key for seat in job.seats])
        self.requester.send(self.calls.share(job, copies))

    def accept(self, number):
        self.requester.send(self.calls.accept(self.job(number), [b"r" * 32], bytes(32)))

    def mine_to(self, block):
        self.node.mine(block - self.node.block_number())

    def forfeit(self, number, step):
        """Nobody does any more for it, until anyone may take that step."""
        self.mine_to(self.job(number).reveal_deadline + 1)
        self.requester.send(self.calls.notice(self.job(number)))
        self.mine_to(self.job(number).grace_end + 1)
        self.requester.send(step(self.job(number)))

    def upload(self, seat=0, version=0, job=None):
        """The store cannot tell random bytes from a result."""
        job = self.job(job or self.large)
        data = random.Random(f"{seat} {version}").randbytes(upload_size(job.terms))
        note, scope = self._notes[job.seats[seat].reg_id], job.ref.upload_scope(job.root)
        if (key := (scope, seat, version)) not in self._proofs:
            self._proofs[key] = self.prove(job, data, note, job.committee_tree(), scope)
        return File(job.id, upload_name(note.nullifier(scope)), data, self._proofs[key])

    def prove(self, job, data, note, tree, scope):
        message = job.ref.upload_message(digest_of(piece_hashes(data)))
        path = tree.path(tree.index(note.commitment()))
        return tuple(self._prover.prove("job", note, path, scope, message).words)


class Visitor:
    """Asks one store, as the library does or piece by piece."""

    def __init__(self, url):
        self.url, self.client = url, StoreClient(url)

    def ask(self, route, body=None, **options):
        with httpx.Client(trust_env=False, verify=False, timeout=60) as client:
            method = "GET" if body is None else "POST"
            return client.request(method, self.url + route, content=body, **options)

    def announce(self, file):
        return self.ask(file.route, file.announcement)

    def send(self, file, index, piece=None):
        return self.ask(f"{file.route}/{index}", file.piece(index) if piece is None else piece)

    def metric(self, name):
        lines = self.ask("/metrics").text.splitlines()
        return next(float(x.split()[1]) for x in lines if x.startswith(f"marvel_relayer_{name} "))


class Served(Visitor):
    """In this process, so that a test says when it reads the chain and tidies up."""

    def __init__(self, relayer, config, address):
        super().__init__(f"http://127.0.0.1:{address[1]}")
        self.relayer, self.config, self.address = relayer, config, address

    def look(self):
        self.relayer.watcher.refresh()
        self.relayer.store.janitor.attempt()
        assert self.relayer.store.janitor.is_sound

    def files(self):
        return sorted(path for path in Path(self.config.store).rglob("*") if path.is_file())

    def shelves(self):
        return sorted(
            path.name.rpartition("-")[0] for path in Path(self.config.store).glob("*/*/*/*")
        )


@contextmanager
def listening(app, buffer=None):
    server = http_server(app)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        if buffer:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, buffer)
        thread = threading.Thread(target=lambda: asyncio.run(server.serve([listener])))
        thread.start()
        try:
            yield listener.getsockname()
        finally:
            server.should_exit = server.force_exit = True
            thread.join()


@contextmanager
def served(market, **settings):
    config = Config(**market.settings | {"confirmations": 1} | settings)
    with closing(Rig(config, market.wallet.account)) as relayer, listening(relayer.app) as address:
        yield Served(relayer, config, address)


def verdict(answer):
    return answer.status_code, answer.json()["code"]


def refused(call, *arguments):
    with pytest.raises(RelayerError) as caught:
        call(*arguments)
    return caught.value
