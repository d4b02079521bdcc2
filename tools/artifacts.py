"""Rebuild or check the committed artifacts: python -m tools.artifacts --help."""

import argparse
import sys

from privacy_marvel.errors import MarvelError
from tools.circuit_artifacts import build_circuits, check_circuits
from tools.contract_artifacts import build_contracts, check_contracts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.artifacts")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("contracts", help="compile contracts").add_argument("names", nargs="*")
    commands.add_parser("circuits", help="compile circuits, and make keys for those that changed")
    commands.add_parser("check", help="fail if an artifact does not match its source")
    arguments = parser.parse_args()
    try:
        if arguments.command == "contracts":
            build_contracts(arguments.names)
        elif arguments.command == "circuits":
            build_circuits()
        else:
            check_contracts()
            check_circuits()
    except MarvelError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
