"""`marvel-relayer serve` in a process of its own."""

import json
import os
import subprocess
import sys
import time
from unittest.mock import patch

import httpx

from privacy_marvel.relay.relayers import _undelivered
from privacy_marvel.toolchain import spawn
from privacy_marvel.wallet import keystore

PASSWORD = "a password for tests"
LOCAL = {"port": 0, "poll": 0.15, "confirmations": 1, "quiet": 600, "hold": 600}


def save_keystore(wallet, path):
    """At the least cost that a keystore may have, since tests open it dozens of times."""
    with patch.object(keystore, "_COST", 1 << 14):
        wallet.save(path, PASSWORD)


def eventually(condition, patience=90):
    """The first true value of `condition`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {patience} s"
        time.sleep(0.1)
    return value


def hand_over(relayers, build):
    """The first half of `Relayers.deliver`: returns once a relayer accepts."""
    attempts = relayers._attempts()
    if next(relayers._acceptances(attempts, build, lambda: False), None) is None:
        raise _undelivered(attempts)


class RelayerProcess:
    def __init__(self, folder, name="relayer", **settings):
        self.config, self.log = folder / f"{name}.toml", folder / f"{name}.log"
        lines = (f"{k} = {json.dumps(v, default=str)}\n" for k, v in (LOCAL | settings).items())
        self.config.write_text("".join(lines))
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = [sys.executable, "-m", "marvel_relayer", "serve", "--config", str(self.config)]
        environment = os.environ | {"MARVEL_RELAYER_PASSWORD": PASSWORD}
        with self.log.open("a") as log:
            self.process = spawn(
                command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
            )
        line = self.process.stdout.readline()
        assert line.startswith("listening on "), self.log.read_text()
        self.url = line.split()[-1]
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def get(self, route):
        return httpx.get(self.url + route, trust_env=False, verify=False, timeout=60)
