"""A computer and a relayer, with a real Tor network between them."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from unittest.mock import patch

import httpx
import pytest

from privacy_marvel import Computer, Requester, Task, connect, devnet
from privacy_marvel.relay.client import RelayerClient
from privacy_marvel.relay.errors import RelayerError
from tests.docs.pages import ROOT
from tests.support.relayer_process import eventually
from tests.support.tor import PATIENCE, tor_network

pytestmark = pytest.mark.slow


def status_of(url, proxy):
    with suppress(RelayerError):
        return RelayerClient(url, proxy, timeout=20).status()
    return None


def place_of(url):
    return httpx.URL(url).host, httpx.URL(url).port


def addresses_in(torrc):
    """IP addresses and host names, outside comments and paths."""
    options = re.sub(r"#.*| /\S*", "", torrc)
    return set(re.findall(r"\[.*?\]|[\w-]+(?:\.[\w-]+)+", options))


@contextmanager
def connections():
    """Every address that this process connects to meanwhile."""
    places, real = set(), socket.socket.connect

    def record(self, place):
        places.add(place)
        return real(self, place)

    with patch.object(socket.socket, "connect", record):
        yield places


def test_a_response_reaches_the_onion_service_on_a_new_circuit_for_each_request(tmp_path):
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor())  # joined after the chain has stopped
        tor = stack.enter_context(tor_network(tmp_path / "tor"))
        net = stack.enter_context(devnet(batch_wait=0.2))
        shipped = (ROOT / "relayer/torrc").read_text()
        onion = tor.onion_service(shipped, httpx.URL(net.relayer_url).port)

        wallets = [net.wallet() for _ in range(3)]
        for wallet in wallets:
            Computer(net, wallet, {}).register()
        requester = Requester(net, net.wallet())
        job = requester.request(Task("square", {"x": 7}), committee=3, rewarded=3)
        requester.draw(job)

        client = tor.client()
        proxy = f"socks5h://127.0.0.1:{client.socks_port()}"
        relayer = eventually(lambda: status_of(onion, proxy), PATIENCE)  # it has to be published

        with client.streams() as streams, connections() as places:
            network = connect(net.deployment_path, net.rpc_url, relayers=onion, proxy=proxy)
            stack.enter_context(network)
            computer = Computer(network, wallets[0], {"square": lambda x: x * x}, executor=threads)
            assert threads.submit(computer.respond, job.id).result(PATIENCE) == "responded"

        net.sync()
        assert job.responses == 1
        [last] = net.node.request("eth_getBlockByNumber", ["latest", True])["transactions"]
        assert last["from"].lower() == relayer.address.lower()

    assert places == {place_of(net.rpc_url), place_of(proxy)}
    # The status and the message, and more only if one was tried again.
    assert len({s.circuit for s in streams}) == len(streams) >= 2
    assert {s.purpose for s in streams} == {"HS_CLIENT_REND"}
    assert {s.target for s in streams} == {f"{httpx.URL(onion).host}:80"}

    settings = "".join(path.read_text() for path in tor.folder.glob("*/torrc"))
    assert addresses_in(settings) == {"127.0.0.1"}
