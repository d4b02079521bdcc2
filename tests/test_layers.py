"""The layout: a layer imports only those above it, and no import goes round in a circle.

Every import counts, those inside functions and those for type checkers too.
"""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = [
    *(
        "errors",
        "lazy",
        "inputs",
        "transport",
        "crypto",
        "protocol",
        "artifacts",
        "toolchain",
        "zk",
        "chain",
    ),
    *("wallet", "tasks", "relay", "network", "computer", "requester"),
    *("federated", "simulation", "explorer", "localnet", "doctor", "demo", "cli", "__main__"),
]
PURE = ["crypto", "protocol"]
IO_MODULES = {"httpx", "os", "pathlib", "shutil", "socket", "sqlite3", "subprocess", "web3"}
MODULES = {
    path.relative_to(home.parent).with_suffix("").parts: path
    for home in (ROOT / "privacy_marvel", ROOT / "relayer" / "marvel_relayer")
    for path in home.rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which would escape this test"
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


def module_of(name):
    """The file that an imported name comes from, if it is ours."""
    candidates = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
    return next((module for module in candidates if module in MODULES), None)


IMPORTS = [(module, name) for module, path in MODULES.items() for name in imported_by(path)]
OURS = [(module, target) for module, name in IMPORTS if (target := module_of(name))]


def test_no_layer_imports_one_below_it():
    rank = {name: place for place, name in enumerate([*LAYERS, "__init__"])}
    inside = [(a, b) for a, b in OURS if a[0] == b[0] == "privacy_marvel"]
    assert len(inside) > 500
    assert [(a, b) for a, b in inside if rank[b[1]] > rank[a[1]]] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for module, target in OURS:
        graph[module].add(target)
    assert len(list(TopologicalSorter(graph).static_order())) > 150  # or it raises CycleError


def test_no_folders_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for module, target in OURS:
        depth = next(i for i, (a, b) in enumerate(zip(module, target, strict=False), 1) if a != b)
        graph[module[:depth]].add(target[:depth])
    assert ("privacy_marvel", "chain", "node") in TopologicalSorter(graph).static_order()


def test_no_folder_is_crowded():
    sizes = Counter(module[:-1] for module in MODULES)
    assert sizes["privacy_marvel",] <= 5
    assert [folder for folder, size in sizes.items() if size > 15] == []


def test_the_library_never_imports_the_relayer_or_the_checkout():
    outside = {"marvel_relayer", "tools", "tests", "benchmarks"}
    assert [(a, b) for a, b in IMPORTS if a[0] == "privacy_marvel" and b[0] in outside] == []


def test_crypto_and_protocol_import_nothing_that_does_io():
    names = {name for module, name in IMPORTS if module[1] in PURE}
    assert not {name[0] for name in names} & IO_MODULES
    assert not [name for name in names if name[:2] == ("privacy_marvel", "inputs")]


@pytest.mark.parametrize(
    "module",
    [
        "privacy_marvel.crypto",
        "privacy_marvel.protocol",
        "privacy_marvel.cli.app",
        "marvel_relayer.cli",
    ],
)
def test_light_modules_load_no_chain_library(module):
    heavy = "{'web3', 'eth_account', 'py_ecc', 'fastapi'}"
    script = f"import sys, {module}; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
