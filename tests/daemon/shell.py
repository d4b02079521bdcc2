"""The installed commands, each in a process of its own, for a user with a home of its own."""

import json
import os
import shutil
import subprocess
import sysconfig
from contextlib import ExitStack
from pathlib import Path

from privacy_marvel.toolchain import cache_directory, packages, spawn
from tests.support.relayer_process import eventually

PASSWORD = "a password for tests"
SCRIPTS = Path(sysconfig.get_path("scripts"))


class Command:
    def __init__(self, argv, environment, stem, text=""):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = spawn(
                argv, env=environment, stdin=subprocess.PIPE, stdout=out, stderr=err, text=True
            )
        with self.process.stdin as stdin:
            stdin.write(text)

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def says(self, words):
        """Waits for the words, and fails if the process ends without them."""
        eventually(lambda: self.process.poll() is not None or words in self.log + self.output, 180)
        assert words in self.log + self.output, self.log
        return self

    def json(self, code=0):
        assert self.process.wait(300) == code, self.log + self.output
        return json.loads(self.output)

    def kill(self):
        self.process.kill()
        self.process.wait()


class User(ExitStack):
    """`settings` become PRIVACY_MARVEL_* variables."""

    def __init__(self, folder, **settings):
        super().__init__()
        self.folder, self.home, self._count = folder, folder / "home", 0
        self.wallet = self.home / "wallet.json"
        settings = {"wallet": self.wallet, "password": PASSWORD, **settings}
        settings["cache"] = self.home / "cache"
        self._environment = (
            {name: value for name, value in os.environ.items() if "MARVEL" not in name}
            | {f"PRIVACY_MARVEL_{name.upper()}": str(value) for name, value in settings.items()}
            | {"HOME": str(self.home), "XDG_CONFIG_HOME": str(self.home)}
            | {"MARVEL_RELAYER_PASSWORD": PASSWORD}
        )
        self.wipe()

    @classmethod
    def on(cls, net, folder, wallet=None, **settings):
        places = {"deployment": net.deployment_path, "rpc_url": net.rpc_url}
        user = cls(folder, **places | {"relayer": net.relayer_url} | settings)
        if wallet:
            wallet.save(user.wallet, PASSWORD)
        return user

    def wipe(self):
        """Deletes every file of the user's. Only the npm packages are put back."""
        shutil.rmtree(self.home, ignore_errors=True)
        (self.home / "cache").mkdir(parents=True)
        packages("prover")
        (self.home / "cache" / "npm").symlink_to(cache_directory() / "npm")

    def start(self, *arguments, program="privacy-marvel", text=""):
        self._count += 1
        argv = [SCRIPTS / program, *map(str, arguments)]
        argv += ["--json"] if program == "privacy-marvel" else []
        command = Command(argv, self._environment, self.folder / str(self._count), text)
        self.callback(command.kill)
        return command

    def run(self, *arguments, **options):
        return self.start(*arguments, **options).json()
