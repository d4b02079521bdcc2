"""Large jobs through the SDK, a real store and real proofs: their gas, time and memory.

The requester of each job is a process of its own, so that its time and memory are its own too.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.report import Report, Target, at_most, table
from privacy_marvel import Computer, Requester, Task, Wallet, connect, devnet
from privacy_marvel.computer import transfers
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.localnet.devnet import Devnet
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.large import columns, pieces, uploads
from privacy_marvel.protocol.rules import MAX_GAS
from privacy_marvel.protocol.terms import TARGETS, Booking, Terms
from privacy_marvel.protocol.vectors import MAX_SIZE, VectorFormat

MILLION, LARGEST = 10**6, MAX_SIZE // 4
WHOLE_JOB, STRIKE, GROWTH = 3_600_000, 1_500_000, 12
STEPS = ("request", "draw", "accept", "respond", "strike", "reveal", "close", "claim")


@dataclass(frozen=True)
class Run:
    gas: Counter[str]
    accepting: float  # seconds of the requester's processor
    rating: float
    requester: int  # peak MiB
    store: int


def report() -> Report:
    with devnet(batch_wait=60) as network:
        wallets = [network.wallet() for _ in range(25)]
        for wallet in wallets:
            Computer(network, wallet, {}).register()
        run = partial(_run, network, wallets)
        sized = {size: run(10, size) for size in (MILLION, 4 * MILLION, 10 * MILLION)}
        crowd, struck = run(25, MILLION), run(10, MILLION, false_sketch=True)
        largest = run(3, LARGEST, false_sketch=True)
    seat = {size: _seat_seconds(size) for size in sized}
    jobs = {f"10 seats, {size // MILLION}M": each for size, each in sized.items()}
    jobs |= {
        "25 seats, 1M": crowd,
        "10 seats, 1M, struck": struck,
        "3 seats, 64 MiB, struck": largest,
    }
    gas = [(step, *(job.gas[step] or None for job in jobs.values())) for step in STEPS]
    gas.append(("total", *(job.gas.total() for job in jobs.values())))
    costs = [
        ("a seat encrypts, hashes and sketches, s", *(f"{each:.2f}" for each in seat.values())),
        ("the requester downloads and accepts, s", *(f"{r.accepting:.2f}" for r in sized.values())),
        ("the requester rates ten, s", *(f"{r.rating:.2f}" for r in sized.values())),
        ("the requester's peak, MiB", *(r.requester for r in sized.values())),
        ("the store's peak, MiB", *(r.store for r in sized.values())),
    ]
    seats = [(target, *(_most_seats(target, n) for n in (MILLION, LARGEST))) for target in TARGETS]
    tables = [
        table("Gas of a large job, rated by Krum.", ("", *jobs), gas),
        table("Processor time and memory.", ("", *list(jobs)[:3]), costs),
        table("The most seats, with 1,000 registered.", ("", "1M", "64 MiB"), seats),
    ]
    small, big, fewest = sized[MILLION], sized[10 * MILLION], min(row[1] for row in seats)
    growth = max(big.rating / small.rating, seat[10 * MILLION] / seat[MILLION])
    targets = [
        at_most("the whole job, a million numbers", small.gas.total(), WHOLE_JOB),
        at_most("the whole job, four million", sized[4 * MILLION].gas.total(), WHOLE_JOB),
        at_most("a strike, a million numbers", struck.gas["strike"], STRIKE),
        at_most("a strike, the largest size", largest.gas["strike"], MAX_GAS),
        Target("a seat: under 1 s", f"{seat[MILLION]:.2f} s", seat[MILLION] < 1),
        Target("rating ten: under 5 s", f"{small.rating:.2f} s", small.rating < 5),
        Target(f"ten times the size: {GROWTH} times the time", f"{growth:.1f}", growth <= GROWTH),
        Target("the requester: under 1 GiB", f"{big.requester} MiB", big.requester < 1024),
        at_most("the store's growth in MiB, from 1M to 10M", big.store - small.store, 16),
        Target("committees of 25 at a million numbers", str(fewest), fewest >= 25),
    ]
    return Report(tables, targets)


def _run(
    network: Devnet, wallets: list[Wallet], seats: int, size: int, *, false_sketch: bool = False
) -> Run:
    Path(f"/proc/{_store()}/clear_refs").write_text("5")  # resets its peak, which its keystore set
    buyer, first = network.wallet(), network.node.block_number() + 1
    requester, rewarded = Requester(network, buyer), seats if false_sketch else (seats + 1) // 2
    task = Task("numbers", returns=f"int32[{size}]")
    job = requester.request(task, committee=seats, rewarded=rewarded, target="krum")
    requester.draw(job)
    seated = [wallet for wallet in wallets if wallet.address in job.committee]
    settings = [str(network.deployment_path), network.rpc_url, buyer.phrase, job.id]
    with ThreadPoolExecutor(1) as executor, _one_false_sketch() if false_sketch else nullcontext():
        tasks = {"numbers": partial(_numbers, size)}
        computers = [Computer(network, each, tasks, executor=executor) for each in seated]
        for computer in computers:
            computer.respond(job)
        command = [sys.executable, "-m", "benchmarks.large"]
        child = subprocess.run(
            command, input=json.dumps(settings).encode(), stdout=subprocess.PIPE, check=True
        )
    requester.close(job)
    with ThreadPoolExecutor(seats) as pool:
        paid = sum(map(bool, pool.map(lambda computer: computer.settle(job), computers)))
    if paid != rewarded - false_sketch:
        raise RuntimeError(f"{paid} seats were paid, so this is not the job to measure.")
    return Run(_gas_since(network, first), *json.loads(child.stdout), _peak(_store()))


def _as_requester() -> None:
    path, rpc_url, phrase, number = json.load(sys.stdin)
    with connect(path, rpc_url, files=f"{path}.files") as network:
        requester, job = Requester(network, Wallet.from_phrase(phrase)), network.job(number)
        began = time.process_time()
        requester.accept(job)
        accepting = time.process_time() - began
        network.wait_until(lambda: job.responses == job.terms.committee)
        began = time.process_time()
        requester.reveal(job)
        requester.result(job)
        rating = time.process_time() - began
    print(json.dumps([accepting, rating, _peak(psutil.Process().pid)]))


def _numbers(size: int) -> np.ndarray:
    return np.random.default_rng().integers(-(2**20), 2**20, size, np.int32)


def _one_false_sketch():
    true_sketch, turns = transfers.sketch_own, iter([True])

    def sketch_own(*arguments):
        sketch = true_sketch(*arguments)
        return replace(sketch, sums=sketch.sums[::-1]) if next(turns, False) else sketch

    return patch.object(transfers, "sketch_own", sketch_own)


def _gas_since(network: Devnet, first: int) -> Counter[str]:
    gas, eth = Counter[str](), network.web3.eth
    jobs = eth.contract(abi=network.calls.private_jobs.artifact.abi)
    for number in range(first, eth.block_number + 1):
        for sent in eth.get_block(number, True)["transactions"]:
            name = jobs.get_function_by_selector(sent["input"][:4]).fn_name
            gas[name.removesuffix("Stored")] += eth.get_transaction_receipt(sent["hash"])["gasUsed"]
    return gas


def _store() -> int:
    return next(p.pid for p in psutil.Process().children() if "marvel_relayer" in p.cmdline())


def _peak(pid: int) -> int:
    """In MiB, on Linux. `getrusage` would start from the size of the parent."""
    status = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) >> 10 for line in status if line.startswith("VmHWM"))


def _terms(target: str, size: int, seats: int = 10) -> Terms:
    terms = Terms(seats, seats, target=target, format=VectorFormat(size, 32))
    return replace(budget.as_large(terms, 1000), booking=Booking("", upload_key=public_key(5)))


def _most_seats(target: str, size: int) -> int:
    return max(n for n in range(3, 257) if budget.fits(_terms(target, size, n), 1000))


def _seat_seconds(size: int) -> float:
    """The best of three, each under a new seed."""
    terms, result, times = _terms("krum", size), _numbers(size), []
    for seed in range(3):
        began = time.process_time()
        upload = uploads.seal_upload(terms, b"job", b"secret", result)
        pieces.piece_hashes(upload)
        sealing = time.process_time() - began
        roots = [columns.root(terms, uploads.unwrap(terms, b"job", 5, upload))]
        began = time.process_time()
        if not uploads.sketch_own(terms, b"job", b"secret", upload, roots, bytes([seed]) * 32):
            raise RuntimeError("The seat did not recognise its own upload.")
        times.append(sealing + time.process_time() - began)
    return min(times)


if __name__ == "__main__":
    _as_requester()
