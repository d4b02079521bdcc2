"""How fast a relayer admits real proofs, and how it fares beside ten times as many forgeries.

Run it with `python -m benchmarks.relayer`. The clients, the relayer and anvil share the machine.
A forgery passes every check but the last, so it is the dearest kind to refuse.
"""

from __future__ import annotations

import os
import random
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import httpx

from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.messages import Response
from privacy_marvel.relay import RelayerClient, RelayerError, Relayers, wire
from privacy_marvel.wallet import Wallet
from tests.support.relay_scene import Scene
from tests.support.relayer_process import PASSWORD, RelayerProcess, eventually, hand_over

TARGET_RATE = 50
TARGET_MEGABYTES = 300
TARGET_SECONDS = 120  # a client's default patience

_CLIENTS = 32
_FORGERIES = 10


@dataclass(frozen=True)
class RelayerFigures:
    messages: int
    admissions_per_second: float  # the median of the rounds
    forgeries: int
    seconds_to_land: float  # from the flood's start until the chain has every valid message
    megabytes: float  # the most that the relayer and its children held together, in the flood
    load_average: float

    @property
    def on_target(self) -> bool:
        return (
            self.admissions_per_second >= TARGET_RATE
            and self.seconds_to_land <= TARGET_SECONDS
            and self.megabytes < TARGET_MEGABYTES
        )


def measure_relayer(messages: int = 64, rounds: int = 3) -> RelayerFigures:
    """One job's responses, to a new relayer process with a new SQLite file in each round."""
    with tempfile.TemporaryDirectory() as temporary, anvil() as url:
        folder, wallet = Path(temporary), Wallet.generate()
        wallet.save(folder / "keystore.json", PASSWORD)
        scene = Scene(url, folder / "deployment.json", wallet.address, messages)
        valid = scene.responses(scene.drawn_job(messages, messages // 2))
        # Each has a nullifier that nobody holds, or the relayer would not even verify it.
        forged = [replace(m, nullifier=number) for number, m in enumerate(valid * _FORGERIES)]

        @contextmanager
        def fresh_relayer(name: str) -> Iterator[RelayerProcess]:
            files = {"keystore": "keystore.json", "deployment": "deployment.json"}
            snapshot = scene.node.request("evm_snapshot")
            with RelayerProcess(folder, **files, rpc_urls=[url], database=name, poll=2) as relayer:
                _refused(relayer.url, forged[0])  # waits for the verifier to start
                yield relayer
            scene.node.request("evm_revert", [snapshot])

        rates = []
        for number in range(rounds):
            with fresh_relayer(f"{number}.sqlite") as relayer:
                rates.append(_admission_rate(relayer.url, valid))
        with fresh_relayer("flood.sqlite") as relayer, _memory_of(relayer.process.pid) as samples:
            seconds = _flood(scene, relayer.url, valid, forged)
    rate, load = statistics.median(rates), os.getloadavg()[0]
    return RelayerFigures(messages, rate, len(forged), seconds, max(samples), load)


def _admission_rate(url: str, valid: Sequence[Response]) -> float:
    """On bare sockets: the library's client would take as much of the cores as the relayer."""
    address = httpx.URL(url).host, httpx.URL(url).port
    head = b"POST /v1/messages HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n"
    requests = [head % len(body) + body for body in map(wire.encode, valid)]

    def submit(request: bytes) -> None:
        with socket.create_connection(address) as connection:
            connection.sendall(request)
            if not connection.recv(4096).startswith(b"HTTP/1.1 202"):
                raise AssertionError("The relayer refused a valid message.")

    start = time.perf_counter()
    with ThreadPoolExecutor(_CLIENTS) as clients:
        list(clients.map(submit, requests))
    return len(requests) / (time.perf_counter() - start)


def _flood(scene: Scene, url: str, valid: Sequence[Response], forged: Sequence[Response]) -> float:
    honest, relayers = set(valid), Relayers(url, max_delay=0)

    def send(message: Response) -> None:
        if message in honest:
            hand_over(relayers, lambda _: message)
        elif not _refused(url, message):
            raise AssertionError("The relayer accepted a forgery.")

    mixed = [*valid, *forged]
    random.Random(0).shuffle(mixed)
    start = time.perf_counter()
    with ThreadPoolExecutor(_CLIENTS) as clients:
        list(clients.map(send, mixed))
    eventually(lambda: scene.job(valid[0].job.id).is_full, 10 * TARGET_SECONDS)
    return time.perf_counter() - start


def _refused(url: str, message: Response) -> bool:
    try:
        RelayerClient(url).submit(message)
    except RelayerError as error:
        return error.code in ("invalid_proof", "busy")
    return False


@contextmanager
def _memory_of(pid: int) -> Iterator[list[float]]:
    """Samples the resident megabytes of a process and its children."""
    samples: list[float] = []
    stop = threading.Event()

    def sample() -> None:
        while not stop.wait(0.2):
            table = subprocess.check_output(["/bin/ps", "-A", "-o", "pid=,ppid=,rss="], text=True)
            rows = [tuple(map(int, line.split())) for line in table.splitlines()]
            samples.append(sum(row[2] for row in rows if pid in row[:2]) * 1024 / 1e6)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield samples
    finally:
        stop.set()
        sampler.join()


def main() -> int:
    figures = measure_relayer()
    print(f"admissions a second: {figures.admissions_per_second:.0f} (target {TARGET_RATE})")
    print(
        f"{figures.messages} messages beside {figures.forgeries} forgeries landed in: "
        f"{figures.seconds_to_land:.1f} s (target {TARGET_SECONDS})"
    )
    print(f"memory in the flood: {figures.megabytes:.0f} MB (target under {TARGET_MEGABYTES})")
    print(f"load average: {figures.load_average:.1f} on {os.cpu_count()} cores")
    return int(not figures.on_target)


if __name__ == "__main__":
    raise SystemExit(main())
