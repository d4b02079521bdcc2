"""Build and check the shipped circuits and their development keys."""

from contextlib import closing
from pathlib import Path

from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.zk import Keys, VerificationKey, WorkerError
from privacy_marvel.zk.circuits import CIRCUITS, MAX_DEPTHS, circuit_files
from privacy_marvel.zk.keys import describe_keys
from privacy_marvel.zk.worker import Worker
from tools import ROOT, BuildError
from tools.circom import compile_circuit

POWERS_OF_TAU = ROOT / "circuits" / "development.ptau"
_PATIENCE = 1800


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
        _check_keys(Keys.development(scheme))
        print(f"{scheme}: the circuits match their source, and the keys their circuits")


def _compiled(scheme: str) -> dict[str, bytes]:
    return {
        f"{size}.{kind}": (compile_circuit(scheme, size) / f"main.{kind}").read_bytes()
        for size in MAX_DEPTHS
        for kind in ("r1cs", "wasm")
    }


def _make_keys(scheme: str, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    initial = directory / "initial.zkey"
    with closing(Worker(_PATIENCE)) as worker:
        for size in MAX_DEPTHS:
            circuit, key = CIRCUITS / scheme / f"{size}.r1cs", directory / f"{size}.zkey"
            worker.call("setup.start", circuit=circuit, powers=POWERS_OF_TAU, to=initial)
            # Without a contribution delta equals gamma, and anybody can forge proofs.
            worker.call("setup.contribute", key=initial, to=key, name="development", entropy="")
            initial.unlink()
        describe_keys(directory, scheme, worker)


def _check_keys(keys: Keys) -> None:
    with closing(Worker(_PATIENCE)) as worker:
        for size in MAX_DEPTHS:
            keys.files.read(f"{size}.zkey")
            key = keys.files.directory / f"{size}.zkey"
            circuit = CIRCUITS / keys.scheme / f"{size}.r1cs"
            try:
                worker.call("setup.verify", circuit=circuit, powers=POWERS_OF_TAU, key=key)
            except WorkerError as error:
                raise BuildError(f"{key} is not a key of its circuit. {error}") from None
            exported = VerificationKey.from_snarkjs(worker.call("setup.verificationKey", key=key))
            if exported != keys.verification_key(size):
                raise BuildError(f"The verification key beside {key} belongs to another key.")
