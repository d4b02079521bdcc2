"""A private Tor network on loopback, which knows no authority but its own."""

import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

from privacy_marvel.toolchain import spawn
from tests.support.postgresql import free_port
from tests.support.relayer_process import eventually
from tests.support.tor_control import Control

PATIENCE = 300
_UNPACKED = "/opt/marvel-tor/usr/bin"  # by .ci/run
_RELAYS = 3  # with the authority, the four hops of the longest circuit

_COMMON = """
TestingTorNetwork 1
UseDefaultFallbackDirs 0
Address 127.0.0.1
AddressDisableIPv6 1
ClientUseIPv6 0
Log notice stdout
# Among so few relays, a fixed guard is often the last hop too, and the circuit fails.
UseEntryGuards 0
VanguardsLiteEnabled 0
# Onion services derive their periods from these, so every node must agree.
V3AuthVotingInterval 10
TestingV3AuthInitialVotingInterval 10
"""
_RELAY = """
SocksPort 0
AssumeReachable 1
ExitRelay 0
ServerDNSDetectHijacking 0
ServerDNSResolvConfFile /dev/null
"""
_AUTHORITY = """
AuthoritativeDirectory 1
V3AuthoritativeDirectory 1
ContactInfo nobody
V3AuthVoteDelay 2
V3AuthDistDelay 2
TestingV3AuthInitialVoteDelay 2
TestingV3AuthInitialDistDelay 2
TestingDirAuthVoteGuard *
TestingDirAuthVoteHSDir *
"""


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:{_UNPACKED}")
    assert found, "This test needs Tor: .ci/run system unpacks it without its daemon"
    return found


def _run(name, *arguments, **options):
    command = [_program(name), *map(str, arguments)]
    subprocess.run(command, check=True, text=True, timeout=PATIENCE, **options)


def _read(path):
    return path.read_text().strip() if path.exists() else ""


class TorNetwork(ExitStack):
    """Each node has a folder of its own, with its `torrc` and its `log`."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._nodes = folder, {}
        self._empty = folder / "empty"  # in place of the system's settings
        self._empty.touch()

    def start(self):
        or_port, dir_port = free_port(), free_port()
        identity, fingerprint = self._authority_keys()
        self._authority = (
            f"DirAuthority authority orport={or_port} v3ident={identity} "
            f"127.0.0.1:{dir_port} {fingerprint}"
        )
        ports = f"ORPort 127.0.0.1:{or_port}\nDirPort 127.0.0.1:{dir_port}"
        self._start("authority", _RELAY, _AUTHORITY, ports)
        self._wait(lambda: "Opened Directory listener" in _read(self.folder / "authority/log"))
        for number in range(_RELAYS):
            self._start(f"relay{number}", _RELAY, "ORPort 127.0.0.1:auto")

    def onion_service(self, torrc, port):
        """The URL of the service in `torrc`, with only its folder and its target port changed."""
        keys = self.folder / "service/onion"
        torrc = re.sub(r"(?m)^(HiddenServiceDir) .*", rf"\1 {keys}", torrc)
        torrc = re.sub(r"(?m)^(HiddenServicePort .*):\d+$", rf"\1:{port}", torrc)
        self._wait(self._lists_every_relay)
        self._start("service", "SocksPort 0", torrc)
        return "http://" + self._wait(lambda: _read(keys / "hostname"))

    def client(self):
        """The control port of a new client, which isolates streams by Tor's defaults."""
        home = self.folder / "client"
        control = f"ControlPort 127.0.0.1:auto\nControlPortWriteToFile {home}/control"
        self._wait(self._lists_every_relay)
        self._start("client", "SocksPort 127.0.0.1:auto", control, "CookieAuthentication 1")
        self._wait(lambda: "Bootstrapped 100%" in _read(home / "log"))
        port = int(_read(home / "control").rpartition(":")[2])
        return self.enter_context(Control(port, (home / "control_auth_cookie").read_bytes()))

    def _lists_every_relay(self):
        """A node that starts sooner is stuck with a partial consensus until it fetches the next."""
        consensus = _read(self.folder / "authority/cached-microdesc-consensus")
        return consensus.count("\nr ") > _RELAYS

    def _authority_keys(self):
        home = self.folder / "authority"
        home.mkdir(0o700)
        (keys := home / "keys").mkdir(0o700)
        _run("tor-gencert", "--create-identity-key", "--passphrase-fd", 0, input="\n", cwd=keys)
        identity = re.search(r"fingerprint (\w+)", _read(keys / "authority_certificate"))[1]
        offline = ["--DisableNetwork", 1, "--ORPort", "127.0.0.1:auto", "--DataDirectory", home]
        files = ["--defaults-torrc", self._empty, "-f", self._empty]
        _run("tor", *files, *offline, "--list-fingerprint")
        return identity, _read(home / "fingerprint").split()[1]

    def _start(self, name, *options):
        home = self.folder / name
        home.mkdir(0o700, exist_ok=True)
        own = (f"Nickname {name}", f"DataDirectory {home}")
        (home / "torrc").write_text("\n".join((_COMMON, self._authority, *own, *options, "")))
        command = [_program("tor"), "--defaults-torrc", self._empty, "-f", home / "torrc"]
        with (home / "log").open("w") as log:
            self._nodes[name] = node = spawn(command, stdout=log, stderr=log)
        self.callback(node.wait, PATIENCE)
        self.callback(node.kill)

    def _wait(self, condition):
        def holds():
            for name, node in self._nodes.items():
                assert node.poll() is None, _read(self.folder / name / "log")
            return condition()

        return eventually(holds, PATIENCE)


@contextmanager
def tor_network(folder):
    folder.mkdir()
    with TorNetwork(folder) as network:
        network.start()
        yield network
