"""A courier and a relayer, with a real SOCKS5 proxy between them."""

import shutil
import socket
import subprocess

import pytest

from privacy_marvel.relay import Courier, Undelivered
from privacy_marvel.toolchain import spawn
from tests.support.postgresql import free_port
from tests.support.relayer_process import eventually

pytestmark = pytest.mark.slow


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_messages_go_through_microsocks_by_name_and_never_around_it(world, serve):
    assert shutil.which("microsocks"), "This test needs a proxy: apt-get install microsocks"
    relayer, port = serve(quiet=0), free_port()
    url = relayer.url.replace("127.0.0.1", "localhost")
    courier = Courier(url, f"socks5://127.0.0.1:{port}", max_delay=0.2, poll=0.05)
    first, second = world.answers[:2]

    command = ["microsocks", "-i", "127.0.0.1", "-b", "127.0.0.1", "-p", str(port)]
    proxy = spawn(command, stderr=subprocess.PIPE, text=True)
    try:
        eventually(lambda: listens(port))
        courier.deliver(lambda _: first, lambda: world.landed([first]), lambda: False)
    finally:
        proxy.kill()
        log = proxy.communicate()[1]
    assert log.count("connected to localhost:") == 2  # the status and the message, and no polling

    with pytest.raises(Undelivered, match="through the proxy"):
        courier.send(lambda _: second)
    assert not world.landed([second])
