"""Chainlink's coordinator and its mock. They are packed, as installing them would reach GitHub."""

import base64
import hashlib
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

from privacy_marvel.toolchain import cache_directory, node_binary
from tools.solidity import OPTIMIZER_RUNS, compile_contract

VERSION = "1.4.0"
SHA512 = "SpNCJ0TPOI6pa2l702Wk4WIP8ccw5ARcRP1E/ZTqaFffXNoZeF03WhsVL8f3l3OTRFA9Z40O5KcZzmJmZQkoFA=="


def mock_coordinator():
    return _compiled("mocks", "VRFCoordinatorV2_5Mock")


def real_coordinator():
    return _compiled("dev", "VRFCoordinatorV2_5")


@cache
def _compiled(folder, name):
    with tarfile.open(_tarball()) as package:
        sources = {
            member.name: package.extractfile(member).read().decode()
            for member in package
            if member.name.endswith(".sol")
        }
    # It pins an old compiler, and fits the size limit only with few optimizer runs.
    sources = {
        path: text.replace("solidity 0.8.", "solidity ^0.8.") for path, text in sources.items()
    }
    with patch.dict(OPTIMIZER_RUNS, VRFCoordinatorV2_5=1):
        return compile_contract(f"package/src/v0.8/vrf/{folder}/{name}.sol", name, sources)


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
