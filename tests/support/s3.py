"""A throwaway S3 server, SeaweedFS, that listens on loopback and calls nobody."""

import contextlib
import json
import os
import random
import shutil
import socket
from pathlib import Path
from unittest.mock import patch

import fsspec

from privacy_marvel.toolchain import spawn
from tests.support.relayer_process import eventually

BUCKET = "marvel"
KEY, SECRET, REGION = "a-key-for-tests", "a-secret-for-tests", "us-east-1"
# With anything missing, botocore would ask the cloud's metadata address for it.
CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": KEY,
    "AWS_SECRET_ACCESS_KEY": SECRET,
    "AWS_DEFAULT_REGION": REGION,
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": "*",
    "no_proxy": "*",
}

_INSTALLED = "/opt/marvel-seaweedfs/bin"  # by .ci/run
_PARTS = ("master", "volume", "filer", "s3")


def _free_ports(names):
    """Below those that the kernel hands out, or some connection could take one meanwhile."""
    ports = filter(_is_free, random.SystemRandom().sample(range(20_000, 32_000), 200))
    return {name: next(ports) for name in names}


def _is_free(port):
    with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return True
    return False


class S3Server:
    def __init__(self, folder):
        self._program = shutil.which("weed", path=f"{os.environ['PATH']}:{_INSTALLED}")
        assert self._program, "These tests need SeaweedFS: .ci/run system"
        self._folder = folder
        self._ports = _free_ports([f"{part}.port{end}" for part in _PARTS for end in ("", ".grpc")])
        self.url = f"http://127.0.0.1:{self._ports['s3.port']}"
        credentials = [{"accessKey": KEY, "secretKey": SECRET}]
        identity = {"name": "test", "credentials": credentials, "actions": ["Admin"]}
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))

    def start(self):
        options = self._ports | {
            "dir": ".",
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.telemetry": "false",
            "master.telemetry.url": "",
            "master.peers": "none",
            "master.volumeSizeLimitMB": 64,
            "volume.max": 32,
            "volume.minFreeSpace": "10MiB",
            "filer.localSocket": "filer.sock",
            "s3": "true",
            "s3.config": "s3.json",
            "s3.localSocket": "s3.sock",
            "s3.port.iceberg": 0,
        }
        command = [self._program, "server", *(f"-{k}={v}" for k, v in options.items())]
        own = {"HOME": str(self._folder), "TMPDIR": str(self._folder)}
        with (self._folder / "weed.log").open("a") as log:
            self._process = spawn(command, cwd=self._folder, env=own, stdout=log, stderr=log)
        eventually(self._takes_an_object)

    def stop(self):
        self._process.kill()
        self._process.wait()
        for port in self._ports.values():  # it has no option to put these elsewhere
            for leftover in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                leftover.unlink()

    def _takes_an_object(self):
        assert self._process.poll() is None, (self._folder / "weed.log").read_text()[-6000:]
        try:
            socket.create_connection(("127.0.0.1", self._ports["s3.port"])).close()
            s3 = fsspec.filesystem("s3", endpoint_url=self.url, skip_instance_cache=True)
            if not s3.exists(BUCKET):
                s3.call_s3("create_bucket", Bucket=BUCKET)
            s3.pipe_file(f"{BUCKET}/probe", b"x")
        except OSError:
            return False
        return True


@contextlib.contextmanager
def s3_server(folder):
    """While it runs, this process and its children have its credentials."""
    with patch.dict(os.environ, CREDENTIALS):
        server = S3Server(folder)
        try:
            server.start()
            yield server
        finally:
            server.stop()
