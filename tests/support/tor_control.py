"""What a Tor client says about itself on its control port."""

import re
import socket
from contextlib import ExitStack, contextmanager
from typing import NamedTuple


class Stream(NamedTuple):
    target: str
    circuit: str
    purpose: str | None  # of the circuit, unless it was ready beforehand


class Control(ExitStack):
    def __init__(self, port, cookie):
        super().__init__()
        self._socket = self.enter_context(socket.create_connection(("127.0.0.1", port), 120))
        self._lines = self.enter_context(self._socket.makefile())
        self._ask(f"AUTHENTICATE {cookie.hex()}")

    def socks_port(self):
        return int(re.search(r":(\d+)", self._ask("GETINFO net/listeners/socks"))[1])

    @contextmanager
    def streams(self):
        """A list that holds, at the end, the streams that SOCKS clients opened meanwhile."""
        self._ask("SETEVENTS STREAM CIRC CIRC_MINOR")
        yield (streams := [])
        events = self._ask("SETEVENTS")
        purposes = dict(re.findall(r"CIRC(?:_MINOR)? (\d+) .* PURPOSE=(\w+)", events))
        opened = re.findall(r"STREAM \d+ SUCCEEDED (\d+) (\S+) .*CLIENT_PROTOCOL=SOCKS", events)
        streams += [Stream(target, circuit, purposes.get(circuit)) for circuit, target in opened]

    def _ask(self, command):
        """The answer, after any events that came before it."""
        self._socket.sendall(f"{command}\r\n".encode())
        lines = []
        while (line := self._lines.readline()) != "250 OK\n":
            assert line.startswith(("250", "650")), f"Tor refused {command.split()[0]}: {line}"
            lines.append(line)
        return "".join(lines)
