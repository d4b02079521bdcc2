"""Time and memory of a proof for a committee of 10. CPU time and memory come from Linux's /proc."""

import json
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from benchmarks.report import Report, Target, table
from benchmarks.semaphore import GROUP, SemaphoreProver
from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.crypto.field import hash_to_field
from privacy_marvel.toolchain import node_binary, packages
from privacy_marvel.zk import Keys, Prover
from privacy_marvel.zk.circuits import circuit_files
from privacy_marvel.zk.prover import circuit_inputs
from privacy_marvel.zk.worker import shared_worker

WARM_UP, ROUNDS = 3, 20
SPEED_UP, MEGABYTES = 2.5, 500


@dataclass
class Contender:
    prove: Callable[[int], object]
    cpu_clock: Callable[[], float]
    seconds: list[float] = field(default_factory=list)
    cpu_seconds: list[float] = field(default_factory=list)

    def run(self, seat: int) -> None:
        start, cpu = time.perf_counter(), self.cpu_clock()
        self.prove(seat)
        self.seconds.append(time.perf_counter() - start)
        self.cpu_seconds.append(self.cpu_clock() - cpu)

    @property
    def warm(self) -> float:
        return median(self.seconds[WARM_UP:])

    def cells(self) -> list[str]:
        figures = (self.warm, median(self.cpu_seconds[WARM_UP:]))
        return [f"{seconds * 1000:,.0f}" for seconds in figures]


def report() -> Report:
    if not Path("/proc/self/stat").exists():
        return Report([], [Target("proving", "not measured: it needs Linux's /proc", met=False)])
    keys, notes = Keys.development(), [Note.generate() for _ in range(GROUP)]
    tree, scope = MerkleTree([note.commitment() for note in notes]), hash_to_field(b"scope")

    def case(seat: int) -> tuple[object, ...]:
        return "job", notes[seat], tree.path(seat), scope, hash_to_field(os.urandom(32))

    shared_worker.close()  # so that its peak memory is this section's
    with SemaphoreProver.start() as semaphore:
        ours = Contender(
            lambda seat: Prover(keys).prove(*case(seat)),
            lambda: time.process_time() + _cpu_seconds(shared_worker.pid),
        )
        theirs = Contender(semaphore.prove, lambda: _cpu_seconds(semaphore.process.pid))
        fresh = Contender(lambda seat: _snarkjs(keys, circuit_inputs(*case(seat))), _children_cpu)
        # They take turns, so that a busy machine slows all alike.
        for turn in range(WARM_UP + ROUNDS):
            for contender in (ours, theirs, fresh):
                contender.run(turn % GROUP)
        memory, their_memory = _peak_mb(shared_worker.pid), _peak_mb(semaphore.process.pid)

    rows = [
        ("ours", *ours.cells(), memory),
        ("Semaphore's SDK and circuit", *theirs.cells(), their_memory),
        ("our circuit, a snarkjs process per proof", *fresh.cells(), None),
    ]
    header = ("", "ms", "CPU ms", "peak memory, MB")
    behind, ahead = ours.warm / theirs.warm, fresh.warm / ours.warm
    return Report(
        [table(f"A warm proof among {GROUP}; medians of {ROUNDS}, taken in turns.", header, rows)],
        [
            Target("a warm proof: no slower than Semaphore's", f"{behind:.2f} of it", behind <= 1),
            Target(
                f"a warm proof: {SPEED_UP} times as fast as a process per proof",
                f"{ahead:.2f} times",
                ahead >= SPEED_UP,
            ),
            Target(f"proving: under {MEGABYTES} MB", f"{memory} MB", memory < MEGABYTES),
        ],
    )


def _snarkjs(keys: Keys, inputs: object) -> None:
    """The notes are throwaways, so they may touch the disk."""
    script = packages("prover") / "node_modules/snarkjs/build/cli.cjs"
    files = (circuit_files(keys.scheme).directory / "job.wasm", keys.files.directory / "job.zkey")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.json").write_text(json.dumps(inputs), encoding="utf-8")
        command = ["groth16", "fullprove", "input.json", *files, "proof.json", "public.json"]
        subprocess.run([node_binary(), script, *command], cwd=folder, check=True)


def _cpu_seconds(pid: int | None) -> float:
    if pid is None:
        return 0
    fields = Path(f"/proc/{pid}/stat").read_text(encoding="utf-8").rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")  # utime and stime


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _peak_mb(pid: int | None) -> int:
    status = Path(f"/proc/{pid}/status").read_text(encoding="utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 // 10**6
