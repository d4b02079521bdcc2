"""What `make artifacts` generates: bytecode, circuits and development keys, with their hashes."""

from privacy_marvel.artifacts.contract import ContractArtifact, load_contract
from privacy_marvel.artifacts.manifest import ArtifactError, Manifest

__all__ = ["ArtifactError", "ContractArtifact", "Manifest", "load_contract"]
