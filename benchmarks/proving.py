"""Time and memory of a proof for a committee of 10, by each prover."""

import os
import resource
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

from benchmarks import provers
from benchmarks.provers import choosing, cpu_seconds, peak_megabytes
from benchmarks.report import Report, Target, table
from benchmarks.semaphore import GROUP, SemaphoreProver
from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.crypto.field import hash_to_field
from privacy_marvel.zk import Keys, Proof, Prover, Statement, Verifier
from privacy_marvel.zk.native import prover_name
from privacy_marvel.zk.prover import circuit_inputs
from privacy_marvel.zk.worker import shared_worker

WARM_UP, ROUNDS, STARTS = 3, 20, 5
NATIVE_SPEED_UP, FIRST_PROOF = 8, 1.5
SPEED_UP, MEGABYTES = 2.5, 500


@dataclass
class Contender:
    prove: Callable[[int], object]
    cpu_clock: Callable[[], float]
    seconds: list[float] = field(default_factory=list)
    cpu_seconds: list[float] = field(default_factory=list)
    proofs: list[object] = field(default_factory=list)

    def run(self, turn: int) -> None:
        cpu, start = self.cpu_clock(), time.perf_counter()
        self.proofs.append(self.prove(turn))
        self.seconds.append(time.perf_counter() - start)
        self.cpu_seconds.append(self.cpu_clock() - cpu)

    @property
    def warm(self) -> float:
        return median(self.seconds[WARM_UP:])

    def cells(self, reference: "Contender") -> list[str]:
        figures = (self.warm, median(self.cpu_seconds[WARM_UP:]))
        return [*(f"{s * 1000:,.0f}" for s in figures), f"{reference.warm / self.warm:.1f}"]


def report() -> Report:
    if excuse := provers.unmeasurable("proving"):
        return excuse
    keys, notes = Keys.development(), [Note.generate() for _ in range(GROUP)]
    tree, scope = MerkleTree([note.commitment() for note in notes]), hash_to_field(b"scope")
    cases = [
        ("job", notes[turn % GROUP], tree.path(turn % GROUP), scope, hash_to_field(os.urandom(32)))
        for turn in range(WARM_UP + ROUNDS)
    ]
    inputs = [circuit_inputs(*case) for case in cases]
    with choosing("native"):
        by_native, name = Prover(keys), prover_name()
    with choosing("snarkjs"):
        by_snarkjs = Prover(keys)
    by_portable = provers.portable_prover(keys, inputs[0])

    shared_worker.close()  # so that its peak memory is this section's
    with SemaphoreProver.start() as sdk, provers.stock_arkworks(keys, inputs[0]) as (by_stock, pid):
        native = Contender(lambda turn: by_native.prove(*cases[turn]), time.process_time)
        portable = Contender(lambda turn: by_portable(inputs[turn]), time.process_time)
        stock = Contender(lambda turn: by_stock(inputs[turn]), lambda: cpu_seconds(pid))
        snarkjs = Contender(
            lambda turn: by_snarkjs.prove(*cases[turn]),
            lambda: time.process_time() + cpu_seconds(shared_worker.pid),
        )
        semaphore = Contender(
            lambda turn: sdk.prove(turn % GROUP), lambda: cpu_seconds(sdk.process.pid)
        )
        fresh = Contender(lambda turn: provers.snarkjs_process(keys, inputs[turn]), _children_cpu)
        # They take turns, so that a busy machine slows all alike.
        for turn in range(WARM_UP + ROUNDS):
            for contender in (native, portable, stock, snarkjs, semaphore, fresh):
                contender.run(turn)
        memory, sdk_memory = peak_megabytes(shared_worker.pid), peak_megabytes(sdk.process.pid)
    for contender in (native, portable, stock, snarkjs, fresh):
        _check(keys, inputs, contender.proofs)
    building, cached, native_memory = _first_proofs()

    rows = [
        (name, *native.cells(snarkjs), native_memory),
        ("native (portable)", *portable.cells(snarkjs), None),
        ("stock ark-groth16", *stock.cells(snarkjs), None),
        ("snarkjs, warm", *snarkjs.cells(snarkjs), memory),
        ("Semaphore's SDK and circuit", *semaphore.cells(snarkjs), sdk_memory),
        ("snarkjs, a process per proof", *fresh.cells(snarkjs), None),
    ]
    header = ("", "ms", "CPU ms", "times as fast as warm snarkjs", "peak memory, MB")
    title = f"A proof among {GROUP}, with its witness; medians of {ROUNDS}, taken in turns."
    gain, behind = snarkjs.warm / native.warm, snarkjs.warm / semaphore.warm
    ahead = fresh.warm / snarkjs.warm
    targets = [
        (
            f"native: {NATIVE_SPEED_UP} times as fast as snarkjs",
            f"{gain:.1f}",
            gain >= NATIVE_SPEED_UP,
        ),
        *(
            (
                f"native, the first proof, {how}: within {FIRST_PROOF} times warm snarkjs's",
                f"{seconds * 1000:.0f} ms, {seconds / snarkjs.warm:.2f} times",
                seconds <= FIRST_PROOF * snarkjs.warm,
            )
            for how, seconds in (("tables built", building), ("tables cached", cached))
        ),
        ("snarkjs: no slower than Semaphore's", f"{behind:.2f} of it", behind <= 1),
        (
            f"snarkjs: {SPEED_UP} times as fast as a process per proof",
            f"{ahead:.2f}",
            ahead >= SPEED_UP,
        ),
        (f"snarkjs: under {MEGABYTES} MB", f"{memory} MB", memory < MEGABYTES),
    ]
    return Report([table(title, header, rows)], [Target(*target) for target in targets])


def _check(keys: Keys, inputs: list[provers.Inputs], proofs: list[Proof]) -> None:
    statements = [Statement(*(int(each[name]) for name in Statement._fields)) for each in inputs]
    with choosing("snarkjs"):
        verifier = Verifier(keys.verification_key("job"))
    if not all(verifier.verify_many(zip(statements, proofs, strict=True))):
        raise AssertionError("A prover was timed on proofs that do not verify.")


def _first_proofs() -> tuple[float, float, int]:
    """The median seconds with an empty cache and with a filled one, and the peak memory."""
    building, cached = [], []
    for _ in range(STARTS):
        with tempfile.TemporaryDirectory() as cache:
            building.append(provers.first_native_proof(cache))
            cached.append(provers.first_native_proof(cache))
    memory = max(megabytes for _, megabytes in building + cached)
    return median(s for s, _ in building), median(s for s, _ in cached), memory


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
