"""The `privacy-marvel` command: flags and printing, as a thin layer over the library.

Commands import the library inside their bodies, so that `--help` stays quick.
"""

from collections.abc import Sequence

from privacy_marvel.cli.failures import run

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    from privacy_marvel.cli.app import app

    return run(app, "privacy-marvel", arguments)
