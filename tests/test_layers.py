"""A layer imports only those below it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "privacy_marvel"
LAYERS = ["errors", "inputs", "crypto", "protocol", "artifacts", "toolchain", "zk", "chain"]
PURE = ["crypto", "protocol"]
IO_MODULES = {"httpx", "os", "pathlib", "shutil", "socket", "sqlite3", "subprocess", "web3"}


def imports():
    """(layer, imported module) for every import in the library, those inside functions too."""
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((layer, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import, which would escape this test"
                yield from ((layer, f"{node.module}.{alias.name}") for alias in node.names)


def rank(layer):
    if layer in ("cli", "__main__"):
        return len(LAYERS) + 1
    return LAYERS.index(layer) if layer in LAYERS else len(LAYERS)


def test_no_layer_imports_one_above_it():
    ours = [(layer, name) for layer, name in imports() if name.startswith("privacy_marvel.")]
    assert len(ours) > 500
    assert [(layer, name) for layer, name in ours if rank(name.split(".")[1]) > rank(layer)] == []


def test_the_library_never_imports_the_relayer_or_the_checkout():
    outside = {"marvel_relayer", "tools", "tests", "benchmarks"}
    assert [found for found in imports() if found[1].split(".")[0] in outside] == []


def test_crypto_and_protocol_import_nothing_that_does_io():
    names = {name for layer, name in imports() if layer in PURE}
    assert not {name.split(".")[0] for name in names} & IO_MODULES
    assert not [name for name in names if name.startswith("privacy_marvel.inputs")]


@pytest.mark.parametrize("module", ["crypto", "protocol", "cli.app"])
def test_light_modules_load_no_chain_library(module):
    heavy = "{'web3', 'eth_account', 'py_ecc', 'fastapi'}"
    script = f"import sys, privacy_marvel.{module}; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
