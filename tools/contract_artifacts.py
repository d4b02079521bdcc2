"""Build and check the shipped bytecode."""

from collections.abc import Sequence

from filelock import FileLock

from privacy_marvel.artifacts import ContractArtifact, Manifest
from privacy_marvel.artifacts.manifest import PACKAGED
from privacy_marvel.toolchain import cache_directory
from tools import BuildError
from tools.solidity import compile_deployable, deployable_contracts

CONTRACTS = PACKAGED / "contracts"
MAX_RUNTIME_BYTES = 24_576  # EIP-170


def build_contracts(names: Sequence[str]) -> None:
    """Write every named contract that builds, then report those that do not."""
    sources = deployable_contracts()
    failures = []
    for name in names or sources:
        try:
            if name not in sources:
                raise BuildError(f"There is no such contract. Choose from {', '.join(sources)}.")
            _write(_compile(name), prune=not names)
        except BuildError as error:
            failures.append(f"{name}: {error}")
    if failures:
        raise BuildError("\n".join(failures))


def check_contracts() -> None:
    sources, manifest = deployable_contracts(), Manifest.load(CONTRACTS)
    stale = set(manifest.hashes) ^ {f"{name}.json" for name in sources}
    for name in sources:
        file = f"{name}.json"
        if file not in stale and manifest.read(file).decode() != _compile(name).to_json():
            stale.add(file)
    if stale:
        raise BuildError(f"Out of date: {', '.join(sorted(stale))}. Run `make artifacts`.")


def _compile(name: str) -> ContractArtifact:
    artifact = compile_deployable(name)
    print(f"{name:24}{len(artifact.runtime):7,} bytes")
    if len(artifact.runtime) > MAX_RUNTIME_BYTES:
        raise BuildError(
            f"Its code exceeds {MAX_RUNTIME_BYTES:,} bytes. "
            "Shrink it, or lower its OPTIMIZER_RUNS in tools/solidity.py."
        )
    return artifact


def _write(artifact: ContractArtifact, prune: bool) -> None:
    with FileLock(cache_directory() / "artifacts.lock"):
        (CONTRACTS / f"{artifact.name}.json").write_text(artifact.to_json())
        files = {path.name for path in CONTRACTS.glob("[A-Z]*.json")}
        orphans = files - {f"{name}.json" for name in deployable_contracts()} if prune else set()
        for orphan in orphans:
            (CONTRACTS / orphan).unlink()
        Manifest.record(CONTRACTS, files - orphans)
