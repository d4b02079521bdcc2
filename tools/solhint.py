"""Run the pinned solhint on our contracts. A warning fails too."""

import subprocess
import sys

from privacy_marvel.toolchain import node_binary
from tools import ROOT, node_modules


def main() -> None:
    solhint = node_modules("checks") / "solhint" / "solhint.js"
    flags = ["--disc", "--noPoster", "--max-warnings", "0"]
    command = [str(node_binary()), str(solhint), *flags, "contracts/**/*.sol"]
    sys.exit(subprocess.run(command, cwd=ROOT, check=False).returncode)


if __name__ == "__main__":
    main()
