"""A throwaway PostgreSQL server on loopback."""

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from privacy_marvel.toolchain import spawn
from tests.support.relayer_process import eventually


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _program(name):
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=0)
    assert found, "These tests need PostgreSQL: apt-get install postgresql"
    return str(found)


class PostgreSQL:
    def __init__(self, folder):
        self._data, self._port = folder / "data", free_port()
        self._user = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
        if self._user:
            shutil.chown(folder, "postgres")
        command = [_program("initdb"), "--no-sync", "-A", "trust", "-U", "marvel", self._data]
        subprocess.run(command, check=True, capture_output=True, cwd=folder, **self._user)

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-D", str(self._data)]
        self._process = spawn(
            [_program("postgres"), *options], stderr=subprocess.DEVNULL, cwd="/", **self._user
        )
        eventually(self._answers)

    def stop(self):
        """Without a checkpoint, as in a crash."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def new_database(self):
        name = f"relayer_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    @contextlib.contextmanager
    def behind_pgbouncer(self):
        """The URL of a new database, through a pooler that shares one connection by transaction."""
        program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, "This test needs PgBouncer: apt-get install pgbouncer"
        url, port, config = self.new_database(), free_port(), self._data.with_name("pgbouncer.ini")
        config.write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._port} user=marvel\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        with spawn([program, config], stderr=subprocess.DEVNULL, cwd="/", **self._user) as pooler:
            try:
                pooled = url.replace(f":{self._port}/", f":{port}/")
                eventually(lambda: self._answers(pooled))
                yield pooled
            finally:
                pooler.kill()

    def _url(self, name):
        return f"postgresql://marvel@127.0.0.1:{self._port}/{name}"

    def _answers(self, url=None):
        assert self._process.poll() is None, "PostgreSQL did not start"
        with (
            contextlib.suppress(psycopg.OperationalError),
            psycopg.connect(url or self._url("postgres")),
        ):
            return True
        return False


@contextlib.contextmanager
def postgresql():
    with tempfile.TemporaryDirectory() as folder:
        server = PostgreSQL(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()
