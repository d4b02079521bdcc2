"""The programs that the library runs: Node, pinned npm packages and anvil."""

from privacy_marvel.toolchain.node import (
    ToolchainError,
    anvil_binary,
    cache_directory,
    install,
    node_binary,
    packages,
)
from privacy_marvel.toolchain.processes import spawn

__all__ = [
    "ToolchainError",
    "anvil_binary",
    "cache_directory",
    "install",
    "node_binary",
    "packages",
    "spawn",
]
