"""A real SOCKS5 proxy on loopback."""

import shutil
import socket
import subprocess

from privacy_marvel.toolchain import spawn
from tests.support.postgresql import free_port
from tests.support.relayer_process import eventually


class Microsocks:
    def __enter__(self):
        assert shutil.which("microsocks"), "This test needs a proxy: apt-get install microsocks"
        self.port = free_port()
        self.url, self.log = f"socks5://127.0.0.1:{self.port}", None
        command = ["microsocks", "-i", "127.0.0.1", "-b", "127.0.0.1", "-p", str(self.port)]
        self._process = spawn(command, stderr=subprocess.PIPE, text=True)
        eventually(self._listens)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self.log = self._process.communicate()[1]

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
