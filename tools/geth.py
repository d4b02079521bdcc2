"""Builds a pinned geth into the cache, once, and prints its path. It needs Go."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from privacy_marvel.toolchain import cache_directory
from tools import BuildError

VERSION = "v1.17.10"


def binary() -> Path:
    return cache_directory() / f"geth-{VERSION}"


def install() -> Path:
    if (target := binary()).exists():
        return target
    if not (go := shutil.which("go")):
        raise BuildError("Building geth needs Go. Install it, and run `make geth` again.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        command = [go, "install", f"github.com/ethereum/go-ethereum/cmd/geth@{VERSION}"]
        if subprocess.run(command, env=os.environ | {"GOBIN": folder}, check=False).returncode:
            raise BuildError(f"Go could not build geth {VERSION}; its own message is above.")
        Path(folder, "geth").replace(target)
    return target


if __name__ == "__main__":
    try:
        print(install())
    except BuildError as error:
        sys.exit(str(error))
