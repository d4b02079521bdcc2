"""Build and check the shipped circuits and their development keys."""

from contextlib import closing
from pathlib import Path

from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.zk import Keys
from privacy_marvel.zk.circuits import CIRCUITS, MAX_DEPTHS, circuit_files
from privacy_marvel.zk.setup import PATIENCE, describe_keys
from privacy_marvel.zk.worker import Worker
from tools import ROOT, BuildError
from tools.circom import compile_circuit

POWERS_OF_TAU = ROOT / "circuits" / "development.ptau"


def build_circuits() -> None:
    for scheme in SCHEMES:
        directory = CIRCUITS / scheme
        directory.mkdir(parents=True, exist_ok=True)
        compiled = _compiled(scheme)
        for name, data in compiled.items():
            (directory / name).write_bytes(data)
        Manifest.record(directory, compiled)
        try:
            Keys.development(scheme)
            print(f"{scheme}: the circuits are unchanged, and so are their keys")
        except ArtifactError:
            _make_keys(scheme, directory / "development")
            print(f"{scheme}: made new development keys")


def check_circuits() -> None:
    for scheme in SCHEMES:
        shipped = circuit_files(scheme)
        for name, data in _compiled(scheme).items():
            if shipped.read(name) != data:
                raise BuildError(f"Out of date: {scheme}/{name}. Run `make artifacts`.")
        Keys.development(scheme)  # refuses keys that were made for other constraints
        print(f"{scheme}: the circuits match their source, and the keys name their circuits")


def _compiled(scheme: str) -> dict[str, bytes]:
    return {
        f"{size}.{kind}": (compile_circuit(scheme, size) / path).read_bytes()
        for size in MAX_DEPTHS
        for kind, path in (("r1cs", "main.r1cs"), ("wasm", "main_js/main.wasm"))
    }


def _make_keys(scheme: str, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    initial = directory / "initial.zkey"
    with closing(Worker(PATIENCE)) as worker:
        for size in MAX_DEPTHS:
            circuit, key = CIRCUITS / scheme / f"{size}.r1cs", directory / f"{size}.zkey"
            worker.call("setup.start", circuit=circuit, powers=POWERS_OF_TAU, to=initial)
            # Without a contribution delta equals gamma, and anybody can forge proofs.
            worker.call("setup.contribute", key=initial, to=key, name="development", entropy="")
            initial.unlink()
        describe_keys(directory, scheme, worker)
