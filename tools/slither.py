"""Run Slither on our contracts, and fail on a finding that slither.toml does not explain.

Slither lives in an environment of its own. It needs only syntax trees, which npm's solc gives in
seconds, so it is handed those in crytic-compile's export format and never runs a compiler.
"""

import json
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tools import ROOT, BuildError, node_modules
from tools.solidity import cached_solc, import_closure

SLITHER = ["--from", "slither-analyzer==0.11.6", "--with", "crytic-compile==0.4.2", "slither"]
EXPLANATIONS = Path(__file__).with_suffix(".toml")


def export() -> dict[str, Any]:
    sources: dict[str, Any] = {}
    for path in sorted((ROOT / "contracts").rglob("*.sol")):
        sources |= import_closure(path.relative_to(ROOT).as_posix(), {})
    outputs = {"*": {"": ["ast"], "*": ["abi"]}}
    settings = {"evmVersion": "cancun", "outputSelection": outputs}
    compiled = cached_solc(
        json.dumps({"language": "Solidity", "sources": sources, "settings": settings})
    )
    modules = node_modules("solidity")
    filenames, units = [], {}
    for unit in sources:
        ours = unit.startswith("contracts/")
        absolute = str((ROOT if ours else modules) / unit)
        filenames.append({"absolute": absolute, "relative": unit, "short": unit, "used": unit})
        blank = dict.fromkeys(("bin", "bin-runtime", "srcmap", "srcmap-runtime"), "")
        contracts = {
            name: contract | blank | {"libraries": {}, "is_dependency": not ours}
            for name, contract in compiled["contracts"].get(unit, {}).items()
        }
        units[unit] = {"ast": compiled["sources"][unit]["ast"], "contracts": contracts}
    version = json.loads((modules / "solc" / "package.json").read_bytes())["version"]
    compiler = {"compiler": "solc", "version": version, "optimized": True}
    whole = {"compiler": compiler, "filenames": filenames, "source_units": units}
    head = {"crytic_version": "0.0.2", "type": 1, "working_dir": str(ROOT)}
    return head | {"compilation_units": {"contracts": whole}}


def analyse() -> list[Any]:
    with TemporaryDirectory() as folder:
        target, output = Path(folder, "contracts_export.json"), Path(folder, "report.json")
        target.write_text(json.dumps(export()), encoding="utf-8")
        uv = [sys.executable, "-m", "uv", "tool", "run", "--quiet", "--python", sys.executable]
        command = [*uv, *SLITHER, str(target), "--exclude-dependencies", "--json", str(output)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
        report = json.loads(output.read_bytes()) if output.exists() else {}
    if not report.get("success"):
        raise BuildError(f"Slither did not run: {report.get('error') or done.stderr}")
    return list(report["results"].get("detectors", []))


def place(finding: Any) -> str:
    """The contract and function that a finding is about, as in Jobs.draw."""
    names, element = [], finding["elements"][0]
    while element:
        if element["type"] in ("contract", "function"):
            names.append(element["name"])
        element = element.get("type_specific_fields", {}).get("parent")
    return ".".join(reversed(names))


def is_explained(finding: Any, explanations: dict[str, Any]) -> bool:
    """A finding of high or medium impact has to be listed by its place."""
    explanation = explanations.get(finding["check"])
    if explanation is None:
        return False
    return finding["impact"] not in ("High", "Medium") or place(finding) in explanation.get(
        "at", ()
    )


def main() -> None:
    explanations = tomllib.loads(EXPLANATIONS.read_text(encoding="utf-8"))
    findings = analyse()
    unexplained = [finding for finding in findings if not is_explained(finding, explanations)]
    for finding in unexplained:
        print(f"{finding['check']} at {place(finding)}: {finding['description']}")
    impacts = Counter(finding["impact"].lower() for finding in findings)
    counts = ", ".join(f"{count} {impact}" for impact, count in impacts.items())
    print(f"Slither found {counts or 'nothing'}; {len(unexplained)} unexplained.")
    if unexplained:
        sys.exit(f"Mend each, or say in {EXPLANATIONS.relative_to(ROOT)} why it is harmless.")


if __name__ == "__main__":
    main()
