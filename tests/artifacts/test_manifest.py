import os

import pytest

from privacy_marvel.artifacts import ArtifactError, ContractArtifact, Manifest, load_contract
from privacy_marvel.artifacts.manifest import PACKAGED


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "file").write_bytes(b"built")
    Manifest.record(tmp_path, ["file"])
    return tmp_path


def test_a_recorded_file_is_read_until_it_changes(folder):
    assert Manifest.load(folder).read("file") == b"built"
    (folder / "file").write_bytes(b"Built")
    with pytest.raises(ArtifactError, match="does not match the hash"):
        Manifest.load(folder).read("file")


def test_a_file_that_is_missing_unlisted_endless_or_huge_is_refused(folder):
    manifest = Manifest.load(folder)
    with pytest.raises(ArtifactError, match="does not list"):
        manifest.read("manifest.json")
    os.truncate(folder / "file", 2**27)
    with pytest.raises(ArtifactError, match="at most 64 MiB"):
        manifest.read("file")
    (folder / "file").unlink()
    with pytest.raises(ArtifactError, match="Cannot read"):
        manifest.read("file")
    os.mkfifo(folder / "file")
    with pytest.raises(ArtifactError, match="not a file"):
        manifest.read("file")


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"version": 1, "sha256": 3}', '{"version": 2, "sha256": {}}']
)
def test_a_malformed_manifest_is_refused(folder, text):
    (folder / "manifest.json").write_text(text)
    with pytest.raises(ArtifactError, match=r"manifest\.json"):
        Manifest.load(folder)


def test_a_manifest_nested_deep_enough_to_overflow_the_stack_is_refused(folder):
    (folder / "manifest.json").write_text("[" * 200_000)
    with pytest.raises(ArtifactError, match="not a manifest"):
        Manifest.load(folder)


def test_every_shipped_file_is_in_a_manifest_and_matches_it():
    for folder in {path.parent for path in PACKAGED.glob("c*/**/*.json")}:
        manifest = Manifest.load(folder)
        present = {path.name for path in folder.iterdir() if path.is_file()}
        assert present == {*manifest.hashes, "manifest.json"}
        assert all(manifest.read(name) for name in manifest.hashes)


def test_a_contract_reads_back_as_it_was_written():
    registry = load_contract("Registry")
    assert ContractArtifact.from_json(registry.to_json()) == registry
