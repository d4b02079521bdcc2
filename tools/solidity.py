"""Compile one contract at a time, reproducibly, cached by everything that goes into it."""

import hashlib
import json
import os
import posixpath
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from privacy_marvel.artifacts import ContractArtifact
from privacy_marvel.toolchain import cache_directory, node_binary
from tools import ROOT, BuildError, node_modules

DEFAULT_RUNS = 1_000_000
# Fewer optimizer runs trade gas for size. PoseidonT3 needs the default: it costs half as much
# again at 200.
OPTIMIZER_RUNS: dict[str, int] = {"StorageReader": 1}
# The code that a contract delegates to.
PARTS = {
    "PrivateJobs": ("PrivateRequests", "PrivateVerdicts", "PrivateSettlements"),
    "PublicJobs": ("PublicRequests",),
}
# The IR pipeline makes these smaller and cheaper; it makes PoseidonT3 too large to deploy.
VIA_IR = {"Groth16Verifier", "PrivateJobs", "PublicJobs", "Registry", "RewardPools"}
VIA_IR |= {part for parts in PARTS.values() for part in parts}

_IMPORT = re.compile(r"""^\s*import\b[^;"']*["']([^"']+)["']""", re.MULTILINE)
_DEPLOYABLE = re.compile(r"^contract\s+(\w+)", re.MULTILINE)
_OUTPUTS = [
    "abi",
    "userdoc",
    "evm.bytecode.object",
    "evm.deployedBytecode.object",
    "evm.deployedBytecode.immutableReferences",
]


def deployable_contracts() -> dict[str, str]:
    """The source of each contract that we ship, by the contract's name."""
    found = {"PoseidonT3": "poseidon-solidity/PoseidonT3.sol"}
    for path in sorted((ROOT / "contracts").rglob("*.sol")):
        for name in _DEPLOYABLE.findall(path.read_text(encoding="utf-8")):
            found[name] = path.relative_to(ROOT).as_posix()
    return found


def compile_deployable(
    name: str, replacements: Mapping[str, str] | None = None
) -> ContractArtifact:
    """One of ours, with the interface of the parts that answer at its address."""
    sources = deployable_contracts()
    artifact = compile_contract(sources[name], name, replacements)
    abi, notices = list(artifact.abi), dict(artifact.notices)
    for part in (
        compile_contract(sources[each], each, replacements) for each in PARTS.get(name, ())
    ):
        abi += [entry for entry in part.abi if entry["type"] != "constructor" and entry not in abi]
        notices |= part.notices
    return replace(artifact, abi=abi, notices=notices)


def compile_contract(
    path: str | Path,
    name: str,
    replacements: Mapping[str, str] | None = None,
    libraries: Mapping[str, Mapping[str, str]] | None = None,
) -> ContractArtifact:
    """Compile contract `name` of `path`, a file in the checkout or in an npm package.

    `replacements` stand in for the text of source files, by their path from the checkout's root.
    `libraries` are addresses to link, by file and name.
    """
    unit = (ROOT / path).resolve().relative_to(ROOT.resolve()).as_posix()
    request = {
        "language": "Solidity",
        "sources": import_closure(unit, replacements or {}),
        "settings": {
            "evmVersion": "cancun",
            "viaIR": name in VIA_IR,
            "optimizer": {"enabled": True, "runs": OPTIMIZER_RUNS.get(name, DEFAULT_RUNS)},
            "metadata": {"appendCBOR": False, "bytecodeHash": "none"},
            "outputSelection": {unit: {name: _OUTPUTS}},
            **({"libraries": libraries} if libraries else {}),
        },
    }
    output = cached_solc(json.dumps(request, sort_keys=True))
    if name not in output.get("contracts", {}).get(unit, {}):
        raise BuildError(f"{unit} has no contract named {name}.")
    return _artifact(name, output["contracts"][unit][name])


def import_closure(unit: str, replacements: Mapping[str, str]) -> dict[str, dict[str, str]]:
    sources: dict[str, dict[str, str]] = {}
    pending = [unit]
    while pending:
        current = pending.pop()
        if current not in sources:
            text = replacements.get(current) or _read_source(current)
            sources[current] = {"content": text}
            for imported in _IMPORT.findall(text):
                base = posixpath.dirname(current) if imported.startswith(".") else ""
                pending.append(posixpath.normpath(posixpath.join(base, imported)))
    return sources


def _read_source(unit: str) -> str:
    for base in (ROOT, node_modules("solidity")):
        if (base / unit).is_file():
            return (base / unit).read_text(encoding="utf-8")
    raise BuildError(f"{unit} is neither in the checkout nor in tools/npm/solidity's packages.")


def cached_solc(request: str) -> Any:
    modules = node_modules("solidity")
    digest = hashlib.sha256(f"{modules.parent.name} {request}".encode()).hexdigest()
    cached = cache_directory() / "solc" / f"{digest}.json"
    cached.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(cached.with_suffix(".lock")):
        if not cached.exists():
            staging = cached.with_suffix(".partial")
            staging.write_text(_solc(request, modules), encoding="utf-8")
            staging.replace(cached)
    return json.loads(cached.read_bytes())


def _solc(request: str, modules: Path) -> str:
    output = subprocess.run(
        [node_binary(), ROOT / "tools" / "solc.cjs", "--standard-json"],
        input=request,
        env=os.environ | {"NODE_PATH": str(modules)},
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
    ).stdout
    messages = json.loads(output).get("errors", [])
    if errors := [each["formattedMessage"] for each in messages if each["severity"] == "error"]:
        raise BuildError("".join(errors))
    for warning in messages:
        if (ROOT / warning.get("sourceLocation", {}).get("file", "")).exists():  # not npm's
            sys.stderr.write(warning["formattedMessage"])
    return output


def _artifact(name: str, compiled: Any) -> ContractArtifact:
    deployed = compiled["evm"]["deployedBytecode"]
    spans = [span for spans in deployed["immutableReferences"].values() for span in spans]
    errors = compiled["userdoc"].get("errors", {})
    if "__$" in compiled["evm"]["bytecode"]["object"]:
        raise BuildError(f"{name} needs linking. Make its libraries' functions internal.")
    return ContractArtifact(
        name=name,
        abi=compiled["abi"],
        bytecode=bytes.fromhex(compiled["evm"]["bytecode"]["object"]),
        runtime=bytes.fromhex(deployed["object"]),
        immutables=tuple(sorted((span["start"], span["length"]) for span in spans)),
        notices={
            signature.partition("(")[0]: " ".join(docs[0]["notice"].split())
            for signature, docs in errors.items()
        },
    )
