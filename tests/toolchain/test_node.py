"""Installs run the real npm, offline, on a package that the test packs itself."""

import base64
import hashlib
import io
import json
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel.toolchain import ToolchainError, anvil_binary, install
from tools import ROOT

LOCK_FILES = [
    *ROOT.glob("*/toolchain/npm/*/package-lock.json"),
    *ROOT.glob("tools/npm/*/*-lock.json"),
]


def pack(path, content):
    manifest = {"name": "probe", "version": "1.0.0", "scripts": {"install": "touch ran"}}
    with tarfile.open(path, "w:gz") as archive:
        for name, data in {"package.json": json.dumps(manifest).encode(), "x": content}.items():
            member = tarfile.TarInfo(f"package/{name}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("PRIVACY_MARVEL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("npm_config_cache", str(tmp_path / "npm"))
    monkeypatch.setenv("npm_config_offline", "true")
    pack(tarball := tmp_path / "probe.tgz", b"genuine")
    digest = base64.b64encode(hashlib.sha512(tarball.read_bytes()).digest()).decode()
    root = {"name": "test", "dependencies": {"probe": f"file:{tarball}"}}
    probe = {"version": "1.0.0", "resolved": f"file:{tarball}", "integrity": f"sha512-{digest}"}
    packages = {"": root, "node_modules/probe": probe | {"hasInstallScript": True}}
    (tmp_path / "package.json").write_text(json.dumps(root))
    lock = {"name": "test", "lockfileVersion": 3, "packages": packages}
    (tmp_path / "package-lock.json").write_text(json.dumps(lock))
    return tmp_path


def test_first_uses_at_once_install_once_say_so_and_run_no_script(project, capfd):
    with ThreadPoolExecutor(3) as threads:
        (folder,) = set(threads.map(install, [project] * 3))
    assert {path.name for path in folder.glob("node_modules/probe/*")} == {"package.json", "x"}
    output = capfd.readouterr()
    assert (output.out, output.err.count("First use")) == ("", 1)


def test_a_package_with_the_wrong_hash_is_refused_and_its_remains_are_never_used(project):
    genuine = (project / "probe.tgz").read_bytes()
    pack(project / "probe.tgz", b"swapped")
    with pytest.raises(ToolchainError, match="EINTEGRITY"):
        install(project)
    (staging,) = project.glob("cache/npm/*.partial")
    (staging / "node_modules" / "leftover").mkdir(parents=True)

    (project / "probe.tgz").write_bytes(genuine)
    modules = install(project) / "node_modules"
    assert (modules / "probe" / "x").read_bytes() == b"genuine"
    assert not (modules / "leftover").exists()


def test_a_cache_that_cannot_be_made_names_the_variable_to_set(project):
    (project / "cache").touch()
    with pytest.raises(ToolchainError, match="PRIVACY_MARVEL_CACHE"):
        install(project)


def test_anvil_runs():
    assert subprocess.check_output([anvil_binary(), "--version"]).startswith(b"anvil")


@pytest.mark.parametrize("path", LOCK_FILES, ids=lambda path: path.parent.name)
def test_a_lock_file_pins_hashes_and_no_addresses(path):
    packages = json.loads(path.read_text())["packages"]
    del packages[""]
    assert packages
    for name, package in packages.items():
        assert "integrity" in package or package.get("inBundle"), name
        assert "resolved" not in package, name
