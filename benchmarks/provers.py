"""The provers that the benchmark compares, and what Linux's /proc says of a process."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from unittest.mock import patch

from benchmarks.report import Report, Target
from privacy_marvel.crypto import native
from privacy_marvel.toolchain import node_binary, packages, spawn
from privacy_marvel.zk import Keys, Proof
from privacy_marvel.zk.circuits import circuit_files
from privacy_marvel.zk.native import VARIABLE
from tools import ROOT

Inputs = Mapping[str, str | list[str]]

_FIRST_PROOF = """
import os, time
from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.zk import Keys, Prover

start, note = time.perf_counter(), Note.generate()
path = MerkleTree([note.commitment(), *range(9)]).path(0)
Prover(Keys.development()).prove("job", note, path, 1, 2)
print(time.perf_counter() - start, flush=True)
input()
"""


def unmeasurable(section: str) -> Report | None:
    """The report of a section that compares both provers, if this machine cannot."""
    if not Path("/proc/self/stat").exists():
        return Report([], [Target(section, "not measured: it needs Linux's /proc", met=False)])
    if not native.INSTALLED:
        return Report([], [Target(section, "not measured: it needs `make native`", met=False)])
    return None


def choosing(prover: str) -> AbstractContextManager[object]:
    """For the provers, verifiers and processes that are made meanwhile."""
    return patch.dict(os.environ, {VARIABLE: prover})


def job_files(keys: Keys) -> tuple[Path, Path]:
    return keys.files.directory / "job.zkey", circuit_files(keys.scheme).directory / "job.wasm"


def portable_prover(keys: Keys, example: Inputs) -> Callable[[Inputs], Proof]:
    """The native prover as it runs on a processor without AVX-512."""
    files = (path.read_bytes() for path in job_files(keys))
    prover = native.extension.Prover(*files, list(example), portable=True)
    return lambda inputs: Proof.from_words(prover.prove([*map(int, _flattened(inputs))]))


@contextmanager
def stock_arkworks(keys: Keys, example: Inputs) -> Iterator[tuple[Callable[[Inputs], Proof], int]]:
    """A function that proves, and the id of the process that does it."""
    build = ["cargo", "build", "--quiet", "--locked", "--release", "--package", "marvel-baseline"]
    subprocess.run([*build, "--target-dir", "target"], cwd=ROOT / "native", check=True)
    command = [ROOT / "native/target/release/marvel-baseline", *job_files(keys), *example]
    with spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def prove(inputs: Inputs) -> Proof:
            print(*_flattened(inputs), file=process.stdin, flush=True)
            return Proof.from_words(map(int, process.stdout.readline().split()))

        yield prove, process.pid


def snarkjs_process(keys: Keys, inputs: Inputs) -> Proof:
    """The notes are throwaways, so they may touch the disk."""
    script = packages("prover") / "node_modules/snarkjs/build/cli.cjs"
    key, circuit = job_files(keys)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.json").write_text(json.dumps(inputs), encoding="utf-8")
        command = ["groth16", "fullprove", "input.json", circuit, key, "proof.json", "public.json"]
        subprocess.run([node_binary(), script, *command], cwd=folder, check=True)
        return Proof.from_snarkjs(json.loads(Path(folder, "proof.json").read_bytes()))


def first_native_proof(cache: str) -> tuple[float, int]:
    """The seconds of a new process, from the end of its imports to a proof; and its peak MB."""
    environment = os.environ | {VARIABLE: "native", "PRIVACY_MARVEL_CACHE": cache}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with spawn([sys.executable, "-c", _FIRST_PROOF], env=environment, **pipes) as process:
        found = float(process.stdout.readline()), peak_megabytes(process.pid)
        process.communicate(b"\n")
    return found


def cpu_seconds(pid: int | None) -> float:
    if pid is None:
        return 0
    fields = Path(f"/proc/{pid}/stat").read_text(encoding="utf-8").rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")  # utime and stime


def peak_megabytes(pid: int | None) -> int:
    status = Path(f"/proc/{pid}/status").read_text(encoding="utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 // 10**6


def _flattened(inputs: Inputs) -> list[str]:
    return [n for value in inputs.values() for n in ([value] if isinstance(value, str) else value)]
