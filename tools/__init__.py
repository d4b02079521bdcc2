"""Build and checking commands. They need the checkout, and are not part of the wheel."""

from pathlib import Path

from privacy_marvel.errors import MarvelError
from privacy_marvel.toolchain import install

ROOT = Path(__file__).parent.parent


class BuildError(MarvelError):
    """A source does not build, or an artifact does not match its source."""


def node_modules(group: str) -> Path:
    """The installed packages of a group under tools/npm."""
    return install(ROOT / "tools" / "npm" / group) / "node_modules"
