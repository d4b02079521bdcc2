"""Chainlink's own mock coordinator. It is packed, as installing it would reach GitHub."""

import base64
import hashlib
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path

from privacy_marvel.toolchain import cache_directory, node_binary
from tools.solidity import compile_contract

VERSION = "1.4.0"
SHA512 = "SpNCJ0TPOI6pa2l702Wk4WIP8ccw5ARcRP1E/ZTqaFffXNoZeF03WhsVL8f3l3OTRFA9Z40O5KcZzmJmZQkoFA=="
MOCK = "VRFCoordinatorV2_5Mock"


@cache
def mock_coordinator():
    with tarfile.open(_tarball()) as package:
        sources = {
            member.name: package.extractfile(member).read().decode()
            for member in package
            if member.name.endswith(".sol")
        }
    return compile_contract(f"package/src/v0.8/vrf/mocks/{MOCK}.sol", MOCK, sources)


def _tarball():
    path = cache_directory() / f"chainlink-contracts-{VERSION}.tgz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        npm = node_binary().parent.parent / "lib/node_modules/npm/bin/npm-cli.js"
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            command = [node_binary(), npm, "pack", "--silent", f"@chainlink/contracts@{VERSION}"]
            subprocess.run(command, cwd=folder, check=True, timeout=300)
            Path(folder, path.name).replace(path)
    assert base64.b64encode(hashlib.sha512(path.read_bytes()).digest()).decode() == SHA512
    return path
