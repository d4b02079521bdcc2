"""Compile the membership template, cached by everything that goes into it."""

import hashlib
import json
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock

from privacy_marvel.toolchain import cache_directory, node_binary
from privacy_marvel.zk.circuits import MAX_DEPTHS, Size
from privacy_marvel.zk.groth16 import Statement
from tools import ROOT, BuildError, node_modules


def circuit_sources(directory: Path = ROOT / "circuits") -> dict[str, str]:
    return {path.name: path.read_text(encoding="utf-8") for path in directory.glob("*.circom")}


def compile_circuit(
    scheme: str, size: Size, sources: Mapping[str, str] | None = None, *, optimize: bool = True
) -> Path:
    """The folder with `main.r1cs`, `main.sym` and, if optimized, `main_js/main.wasm`."""
    main = (
        'pragma circom 2.2.0;\ninclude "membership.circom";\n'
        f"component main {{public [{', '.join(Statement._fields)}]}}"
        f" = Membership({MAX_DEPTHS[size]}, {scheme.upper()}());\n"
    )
    files = {**(sources or circuit_sources()), "main.circom": main}
    modules = node_modules("circuits")
    flags = ["--r1cs", "--sym", *(["--O2", "--wasm"] if optimize else ["--O0"])]
    recipe = json.dumps([modules.parent.name, flags, files], sort_keys=True)
    digest = hashlib.sha256(recipe.encode())
    target = cache_directory() / "circom" / digest.hexdigest()
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if not target.exists():
            staging = target.with_suffix(".partial")
            _circom(files, flags, modules, staging)
            staging.rename(target)
    return target


def _circom(files: Mapping[str, str], flags: list[str], modules: Path, directory: Path) -> None:
    shutil.rmtree(directory, ignore_errors=True)
    # This build of circom sees only what lies under its working directory.
    shutil.copytree(modules / "circomlib" / "circuits", directory / "circomlib" / "circuits")
    for name, text in files.items():
        (directory / name).write_text(text, encoding="utf-8")
    run = subprocess.run(
        [node_binary(), modules / "circom2" / "cli.js", "main.circom", *flags],
        cwd=directory,
        capture_output=True,
        text=True,
        check=False,
    )
    if run.returncode != 0:
        raise BuildError(re.sub(r"\x1b\[[\d;]*m", "", run.stdout + run.stderr))
    shutil.rmtree(directory / "circomlib")
